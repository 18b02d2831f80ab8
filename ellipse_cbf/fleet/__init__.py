"""What a fleet is, and reading one from a file."""
