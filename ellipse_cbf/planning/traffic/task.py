"""Work that is done a slice at a time, so that no tick waits for it."""

from collections import deque
from collections.abc import Callable
from typing import Union

Stage = Union[Callable[[], float], "Task"]


class Task:
    """A queue of stages. Each is a method that returns about how many ms it took, or a task.

    A stage hands its results to the next as the arguments of a `functools.partial`. So a task is
    plain data, and can be pickled at any point.
    """

    def __init__(self, *stages: Stage) -> None:
        self._stages = deque(stages)

    @property
    def done(self) -> bool:
        """Whether no stage is left."""
        return not self._stages

    def advance(self) -> float:
        """Do one slice. The ms that it returns are counted, not timed, so that runs repeat."""
        if self.done:
            return 0.0
        stage = self._stages.popleft()
        if not isinstance(stage, Task):
            return stage()
        cost = stage.advance()
        if not stage.done:
            self._next(stage)
        return cost

    def _next(self, *stages: Stage) -> None:
        """Put stages before those that are left."""
        self._stages.extendleft(reversed(stages))
