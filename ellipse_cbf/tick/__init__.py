"""One tick of either method: its arguments, its stages in order, and its result."""
