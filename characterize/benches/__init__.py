"""Stimulus, analyses and metrics: one module or package for each kind of cell."""
