"""Transconductance amplifiers and op-amps."""
