"""Factor dynamics and out-of-sample evaluation."""
