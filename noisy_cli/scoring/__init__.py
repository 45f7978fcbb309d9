"""From policies' names to rows of results, and their table."""
