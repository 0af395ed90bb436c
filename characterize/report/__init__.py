"""Tables, plots, schematics and pages.

It may import `chain`, `sizing` and what is below them.
"""
