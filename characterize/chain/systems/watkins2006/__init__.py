"""Eighty-eight spike detectors and one digitised channel, powered and configured through a coil."""

from characterize.chain.systems.watkins2006.studies import SYSTEM

__all__ = ["SYSTEM"]
