"""Linear regulators and switched-capacitor converters."""
