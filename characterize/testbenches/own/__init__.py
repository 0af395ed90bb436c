"""Users' own testbenches: a deck's analyses, `.meas` lines and control block.

It may import the interface, `common`, and the packages below `testbenches`.
"""
