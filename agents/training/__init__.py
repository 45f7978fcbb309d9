"""Training: the `loop` advances a `trainer`, by the `recipe`, in one of the `runs`."""
