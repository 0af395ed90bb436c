"""Testbenches for continuous-time, chopped and sampling amplifiers.

It may import the interface, `common`, and the packages below `testbenches`.
"""
