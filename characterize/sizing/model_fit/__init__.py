"""Fits a model overlay to published or measured figures.

It may import the rest of `sizing`, and what is below it.
"""
