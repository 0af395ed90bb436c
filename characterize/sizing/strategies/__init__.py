"""What is built on the local search: restarts over the whole space, yield, and fronts.

It may import the rest of `sizing`, and what that may.
"""
