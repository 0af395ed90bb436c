"""Testbenches of what works at a carrier: oscillators, modulators, receivers and power paths."""
