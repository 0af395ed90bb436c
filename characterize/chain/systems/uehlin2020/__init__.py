"""Sixty-four channels through one delta-encoded front end, with artifact suppression."""

from characterize.chain.systems.uehlin2020.studies import SYSTEM

__all__ = ["SYSTEM"]
