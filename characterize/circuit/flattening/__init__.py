"""Expands subcircuits and parameters into a netlist whose every value has been checked.

It may import the rest of `circuit`.
"""
