"""What can be wrong with a header, whether it is heard or recorded."""

SKEW = 0.5  # s between a stamp and its arrival from which the clocks count as disagreeing


def wrong_frame(topic: str, found: str, frame: str) -> str:
    """The problem with a message in the frame `found`."""
    return f"{topic} is in frame '{found}', not the fleet's '{frame}'"
