"""What the filter listens to, a file for each source."""
