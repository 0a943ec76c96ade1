"""LA neighbourhoods and LA-arcs, shared by pricers, cuts and stabilizers."""

from laroute.local_areas.neighborhoods import LaArc, LocalAreas

__all__ = ["LaArc", "LocalAreas"]
