"""One module for each published recorder. Each exports `SYSTEM`."""
