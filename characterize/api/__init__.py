"""The public calls, which `characterize` exports.

It may import every package but `cli`.
"""
