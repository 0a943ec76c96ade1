"""Registers the built-in stabilization components. It imports no kernel, so that listing plugins is quick."""
