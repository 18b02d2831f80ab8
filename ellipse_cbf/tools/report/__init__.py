"""Judges a recorded run: its gaps, its corrections, and how its bases obeyed."""
