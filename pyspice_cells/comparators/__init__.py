"""Clocked comparators. Each decides for `out_a` high and `out_b` low when `in_a` is the higher."""
