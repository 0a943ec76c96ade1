"""A fleet, with a row for each vehicle type.

`reader` gives the columns their fields by their `titles`, and calls the other modules for the cells.
"""
