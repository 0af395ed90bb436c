"""The noise of any deck: at its bias point, by PNOISE, or as phase noise.

It may import every package but `cli`.
"""
