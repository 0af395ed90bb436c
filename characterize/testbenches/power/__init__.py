"""Testbenches for rectifiers, regulators and doublers.

It may import the interface, `common`, and the packages below `testbenches`.
"""
