"""Makes a fleet file from the robots' Nav2 parameter files."""

DISTROS = ("humble", "jazzy", "kilted", "lyrical")
