"""What a message's header says of its age, and what can be wrong with it."""

from ellipse_cbf.ros.middleware.pacing import Beat

SKEW = 0.5  # s between a stamp and its arrival from which the clocks count as disagreeing


def skew(topic: str, stamp: float, beat: Beat) -> str:
    """The problem, if a stamp shows that the clocks disagree."""
    if stamp == 0 or abs(beat.now - stamp) < SKEW + beat.elapsed:
        return ""
    when = "past" if stamp < beat.now else "future"
    return f"{topic} is stamped over {SKEW:g} s in the {when}: synchronise the clocks"


def born(stamp: float, beat: Beat) -> float:
    """When a message's content was true: its stamp, or the last tick if that is of no use."""
    return stamp if 0 < stamp <= beat.now + 0.01 else beat.now - beat.elapsed


def wrong_frame(topic: str, found: str, frame: str) -> str:
    """The problem with a message in the frame `found`."""
    return f"{topic} is in frame '{found}', not the fleet's '{frame}'"
