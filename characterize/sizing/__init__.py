"""gm/ID look-up tables, retargeting, the optimiser and model fitting."""
