"""Training: `loop` has `train`, which advances a `trainer` and saves it in a run's folder."""
