"""The built-in pricing plugins."""
