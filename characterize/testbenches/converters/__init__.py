"""Testbenches of data converters, and of the logic that selects their channel."""
