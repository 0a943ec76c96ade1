"""The built-in cuts plugins."""
