"""Each kind of result in words and tables.

It may import the rest of `report`, and what is below it.
"""
