"""A study's Monte Carlo samples: how they are drawn, and when there are enough.

It may import `study.design`, `study.point`, `study.simulation` and what is below them.
"""
