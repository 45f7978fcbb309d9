"""Training: `loop` runs one of the `courses`, by the `recipe`, in one of the `runs`."""
