"""Transistors that act as giga-ohm resistors."""
