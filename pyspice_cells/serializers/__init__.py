"""Analog multiplexers that put many channels on one wire."""
