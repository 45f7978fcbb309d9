"""`find_first`: bisection with a flaky check."""
