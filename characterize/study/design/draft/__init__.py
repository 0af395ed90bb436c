"""Drafts a design file for a netlist: `characterize init`. It may import what `study` may."""

from characterize.study.design.draft.trial import draft_design

__all__ = ["draft_design"]
