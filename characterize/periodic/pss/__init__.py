"""PSS by shooting, of driven circuits and of oscillators. It may import `linear`."""
