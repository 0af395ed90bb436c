"""SPICE text to the netlist model, and the netlist model to a deck. Users' files are never run.

It may import `inputs`.
"""
