"""Stimulus, analyses and measures: `interface.Testbench`, and a folder for each family.

It may import `periodic`, `measure` and what is below them.
"""
