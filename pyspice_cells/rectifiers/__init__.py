"""Rectifiers. Each takes a floating source on `in_a` and `in_b`, and feeds `out` above `vss`."""
