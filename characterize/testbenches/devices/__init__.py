"""Testbenches for transistors, pseudoresistors and clamps.

It may import the interface, `common`, and the packages below `testbenches`.
"""
