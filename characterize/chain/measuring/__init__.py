"""Measures a recorder: with its input, with test signals, and as a neuroscientist would.

It may import the trial, the recorder and what is below them.
"""
