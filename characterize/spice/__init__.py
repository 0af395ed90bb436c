"""The only code that talks to ngspice.

It may import `process`, `circuit` and `inputs`.
"""
