"""Voltage-controlled oscillators."""
