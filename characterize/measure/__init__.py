"""Pure functions of arrays: bandwidth, NEF, THD, edges.

It may import `spice` and what is below it.
"""
