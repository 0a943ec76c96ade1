"""Registers the built-in pricing components. It imports no kernel, so that listing plugins is quick."""
