"""Characterization."""
