"""Times in sheets, which all become minutes.

`parsing` and `dates` read single cells, and `columns` and `windows` read whole columns. Each window or shift is a span
(`spans`), and `timeline` puts the spans of all sheets on one axis.
"""
