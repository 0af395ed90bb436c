"""Text, CSV, quantities and typed tables, with errors that name their place; and safe writing.

It may import `pyspice_cells` alone.
"""
