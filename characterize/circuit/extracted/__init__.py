"""What a netlist from a layout needs: ties for floating nodes, fingers joined, and a place.

It may import the rest of `circuit`.
"""
