"""A `.control` block: parsed here, stepped through here, and sent on one checked command at a time.

It may import the rest of `own`, and what that may.
"""
