"""The decision routes, each returning a certificate or nothing."""
