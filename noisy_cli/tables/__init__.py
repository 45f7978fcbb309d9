"""Print results as tables, for a terminal, a paper or a spreadsheet."""
