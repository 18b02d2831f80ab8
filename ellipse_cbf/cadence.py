"""The slow ticks, at which the advisers do the work that need not be done every period."""

SECONDS = 0.1  # between two of them


class Cadence:
    """The advisers share it, so that the other ticks stay short."""

    def __init__(self, period: float) -> None:
        self.ticks = max(1, round(SECONDS / period))  # from one slow tick to the next
        self.phase = -1  # ticks since the last

    @property
    def due(self) -> bool:
        """Whether this is a slow tick."""
        return self.phase == 0

    @property
    def halfway(self) -> bool:
        """Whether this tick is the one midway between two slow ticks."""
        return self.phase == self.ticks // 2

    def advance(self) -> None:
        """A tick begins."""
        self.phase = (self.phase + 1) % self.ticks
