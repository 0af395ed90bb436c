"""Testbenches for choppers, clocks, comparators, serializers and oscillators.

It may import the interface, `common`, and the packages below `testbenches`.
"""
