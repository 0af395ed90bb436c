"""What works at a carrier: transmitters, receivers, and the path of its power."""
