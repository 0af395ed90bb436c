"""Characterizes a system's cells, and turns the results into the values of an extraction.

It may import `blocks`, and the modules beside it that know no system.
"""
