"""The compiled part of the labeller.

`graph`, `labels` and the resources' modules hold its data. `sweep` labels one direction. It gets its new labels
from `candidates`, tests them by `dominance`, and on a network with `Legs` takes the ways in `detours`.
`completion` matches a label with the other direction's, which serves `joins`, `elimination` and `enumeration`.

A function's compile time grows with the number of arrays that it is passed, so small ones take only those they need.
"""
