"""What a message's header says of its age, and what can be wrong with it."""

from ellipse_cbf.estimation.frames.headers import SKEW as SKEW
from ellipse_cbf.estimation.frames.headers import wrong_frame as wrong_frame
from ellipse_cbf.ros.middleware.pacing import TickTiming


def skew(topic: str, stamp: float, timing: TickTiming) -> str:
    """The problem, if a stamp shows that the clocks disagree."""
    if stamp == 0 or abs(timing.now - stamp) < SKEW + timing.elapsed:
        return ""
    when = "past" if stamp < timing.now else "future"
    return f"{topic} is stamped over {SKEW:g} s in the {when}: synchronise the clocks"


def measurement_time(stamp: float, timing: TickTiming) -> float:
    """When a message's content was true: its stamp, or the last tick if that is of no use."""
    return stamp if 0 < stamp <= timing.now + 0.01 else timing.now - timing.elapsed
