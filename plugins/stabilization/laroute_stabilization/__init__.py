"""The built-in stabilization plugins."""
