"""Bidirectional labelling on a bucket graph, one customer at a time. `dssr` and `ng` are built on it.

The method is that of Sadykov, Uchoa and Pessoa (2021), with the ng-routes of Baldacci, Mingozzi and Roberti (2011).
`pricers` decides which searches to run, `relaxation` which routes they admit, and `search` puts each together from
the kernels in `sweep`, `joins`, `elimination` and `enumeration`.
"""

from laroute_pricing.labelling.pricers import DssrPricer, NgPricer

__all__ = ["DssrPricer", "NgPricer"]
