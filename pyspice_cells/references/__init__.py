"""Voltage and current references."""
