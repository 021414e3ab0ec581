"""An inputs table, as spreadsheets save it, to the mapping that a config would hold.

`delimited` and `workbook` make a `Sheet` of cells from a file, and `table` makes inputs from a sheet of any origin.
"""
