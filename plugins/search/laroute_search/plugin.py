"""Registers the built-in search components. It imports no kernel, so that listing plugins is quick."""
