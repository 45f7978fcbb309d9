"""`make bench`: each figure of docs/performance.md, measured beside its peer in the same run."""
