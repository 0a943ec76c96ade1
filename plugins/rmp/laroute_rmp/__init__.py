"""The built-in rmp plugins."""
