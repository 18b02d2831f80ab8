"""What `ellipse-cbf check` says of a fleet file: its robots, its room and their picture."""
