"""Times in sheets, which all become minutes.

`parsing`, `dates` and `ranges` read single cells, and `columns`, `windows` and `rates` read whole columns. Each window
or shift is a span (`spans`), and `timeline` puts the spans of all sheets on one axis.
"""
