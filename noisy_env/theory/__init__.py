"""The maths of noisy queries: one response, one repeated query, e-values and lower bounds."""
