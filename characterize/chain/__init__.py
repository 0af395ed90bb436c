"""Behavioural models of whole recorders, built from what the transistor circuits measure."""
