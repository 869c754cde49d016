"""From a table's plan to the rounds that are played: oldest first, with a column for each expert.

`order` puts rows in time, `panels` pivots, splits and joins them, `gaps` deals with empty cells,
and `sanity_checks` warns of numbers that are unlikely to be what they are taken for.
"""
