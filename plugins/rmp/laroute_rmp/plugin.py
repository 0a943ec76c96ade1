"""Registers the built-in rmp components. It imports no kernel, so that listing plugins is quick."""
