"""The `ellipse-cbf` command."""
