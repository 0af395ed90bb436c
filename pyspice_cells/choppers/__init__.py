"""Choppers, their clock generator, and the amplifier that they stabilise."""
