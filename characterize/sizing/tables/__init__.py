"""gm/ID look-up tables, from transistors simulated alone.

It may import `study` and what is below it.
"""
