"""The chance of missing a limit, however small.

`estimate` and the modules below it work on any function of standard normal variables. `circuit`
makes one from a design, and may import `study` and what is below it.
"""
