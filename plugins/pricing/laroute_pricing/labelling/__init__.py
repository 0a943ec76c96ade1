"""Bidirectional bucket labelling, one customer at a time. `dssr` and `ng` are built on it."""

from laroute_pricing.labelling.pricers import DssrPricer, NgPricer

__all__ = ["DssrPricer", "NgPricer"]
