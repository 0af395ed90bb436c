"""Single devices, for their characteristic curves."""
