"""The calls that run a design at many points, and what they return.

It may import every package but `cli`.
"""
