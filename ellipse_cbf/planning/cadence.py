"""The slower beat of stages that need not run at every tick."""

SECONDS = 0.1


class Cadence:
    """They share it, so that the other ticks stay short."""

    def __init__(self, period: float) -> None:
        self.ticks = max(1, round(SECONDS / period))  # in one beat
        self.phase = -1  # ticks since the last

    @property
    def due(self) -> bool:
        """Whether this tick is on the beat."""
        return self.phase == 0

    @property
    def halfway(self) -> bool:
        """Whether this tick is the one midway between two beats."""
        return self.phase == self.ticks // 2

    def advance(self) -> None:
        """A tick begins."""
        self.phase = (self.phase + 1) % self.ticks
