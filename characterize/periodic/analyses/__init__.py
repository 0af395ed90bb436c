"""Gain, PNOISE, offset, phase noise and loop gain about a trajectory. It may import `linear`."""
