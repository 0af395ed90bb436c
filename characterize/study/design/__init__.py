"""Design files, and the users' circuits that they name.

It may import `testbenches` and what is below it.
"""
