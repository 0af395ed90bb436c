"""Data converters. Their digital ports are `d0`, the least significant, and upwards."""
