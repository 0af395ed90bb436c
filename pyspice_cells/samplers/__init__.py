"""Front ends that multiplex and sample."""
