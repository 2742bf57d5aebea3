"""Results as files: CSV tables and a self-contained HTML page."""
