"""Datasheets in the format of CACE, the Circuit Automatic Characterization Engine, version 5.

It may import the rest of `study`, and what is below it.
"""
