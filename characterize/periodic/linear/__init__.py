"""The linear, time-varying circuit about a trajectory, and its adjoint.

It may import `trajectory` and what is below it.
"""
