"""Bus and branch tables, as CSV or in a workbook."""
