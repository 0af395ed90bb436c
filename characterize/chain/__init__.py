"""Models of whole recording systems, on parameters extracted from their cells.

It may import `study` and what is below it.
"""
