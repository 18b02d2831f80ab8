"""Fleets that several filters share: the reports between them."""
