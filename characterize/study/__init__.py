"""A design at its points: sweeps, PVT corners and Monte Carlo samples, run and recorded.

It may import `testbenches` and what is below it.
"""
