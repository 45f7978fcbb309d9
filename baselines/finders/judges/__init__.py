"""`find_max` and `find_top`: searches with a judge, which compares two items."""
