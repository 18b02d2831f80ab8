"""Proposes a direction: steering and yielding. Safety does not rest on it."""
