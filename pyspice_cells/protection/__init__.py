"""Clamps that protect a pad."""
