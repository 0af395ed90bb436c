"""The pages of `characterize report`: our figures beside the papers'.

It may import the rest of `report`, and what is below it.
"""
