"""Planners' sheets: a list of stops, a fleet, and tables of costs, each as a CSV file, a workbook or a DataFrame.

A *title* is the text above a column. A *field* is what laroute uses a column for, such as `demand` or `opens`.
Every sheet is read in the same three stages, which the readers in `stops`, `fleets`, `matrices` and `legs` share:

1. Find the header and the rows below it (`rows`, `table`), without totals and footnotes (`strays`).
2. Give each field its column, by the user's `--column` flags (`column_map`) or else by the titles (`titles`).
   The other columns are judged by their cells (`contents`, `skills`).
3. Turn cells into numbers (`notation`), times (`times`) and references to stops (`name_index`).

Then the times of all sheets are put on one axis (`times.timeline`), and absurd units are refused (`plausibility`).
"""
