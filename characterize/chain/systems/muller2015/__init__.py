"""A 64-channel ECoG implant that is powered, and answers, at 300 MHz."""

from characterize.chain.systems.muller2015.studies import SYSTEM

__all__ = ["SYSTEM"]
