"""An inputs table, as spreadsheets save it, to the mapping that a config would hold.

`delimited` makes a `Sheet` of cells from a file's text, and `table` makes inputs from a sheet of any origin.
"""
