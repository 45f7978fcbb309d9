"""`find_any` and `find_all`: searches with a check, which flags one item."""
