"""The `cpident` command."""
