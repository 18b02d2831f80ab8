"""Proposes a command: the lines, the constraints and the solver. Safety does not rest on it."""
