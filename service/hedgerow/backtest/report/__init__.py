"""A backtest's result: as text, as a page, and as a table of decisions.

`summary` puts it into words and rounded tables, which the text and the page both show.
"""
