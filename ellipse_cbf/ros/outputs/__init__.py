"""What the filter tells people: the log, diagnostics and markers."""
