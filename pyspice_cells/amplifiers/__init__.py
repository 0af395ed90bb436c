"""Closed-loop and open-loop voltage amplifiers."""
