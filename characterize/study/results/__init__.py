"""What a study found: its rows, summary and stored form.

It may import the rest of `study`.
"""
