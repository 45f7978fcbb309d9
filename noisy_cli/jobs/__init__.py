"""From policies' names to rows of results: plan the scoring jobs, and run them on workers."""
