"""A deck as equations: its unknowns, its linear elements and its clocks. It simulates nothing."""
