"""What is not linear, along a trajectory: conductances, capacitances and noise densities.

It may import `network`.
"""
