"""Registers the built-in cuts components. It imports no kernel, so that listing plugins is quick."""
