"""Reading instances and solutions, and writing them."""

from laroute.io.reading import read

__all__ = ["read"]
