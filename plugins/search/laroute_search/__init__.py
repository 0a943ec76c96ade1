"""The built-in search plugins."""
