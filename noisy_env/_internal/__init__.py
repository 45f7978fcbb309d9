"""Helpers that know nothing of the benchmark. None of this is public."""
