"""Technologies from SPICE libraries and PDKs, with their PVT corners and statistics.

It may import `circuit` and `inputs`.
"""
