"""The built-in learners of the suite."""
