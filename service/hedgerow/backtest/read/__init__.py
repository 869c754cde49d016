"""Files and frames as people really have them, each turned into a `Grid` of named columns.

`files` opens a file by its first bytes, `header` finds the table in it, and `rows`, `text` and
`frames` give its cells in batches, which `numbers` and `dates` read. What is ambiguous is refused,
with its row and column. What the columns mean is for `sniff` to say.
"""
