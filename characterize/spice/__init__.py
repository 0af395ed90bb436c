"""The only code that talks to ngspice."""
