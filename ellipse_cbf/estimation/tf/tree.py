"""A tree of frames, and the chains of links between them. Look-ups give what tf2's do."""

import math
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, field

from ellipse_cbf.estimation.tf.messages import Transform
from ellipse_cbf.estimation.tf.rigid import IDENTITY, Rigid, between, compose, inverse, normalised

MAX_FRAMES = 10_000
MAX_NAME = 255  # characters
_SAMPLES = 20  # kept of each link, to match it to a slower one
_REWIND = 0.5  # s; a stamp that goes back further is from a clock that has been set


class Broken(Exception):
    """Two frames are not joined. The message says which link is missing."""


@dataclass(eq=False)
class Link:
    """A frame's place in its parent."""

    parent: str
    child: str
    static: bool
    stamps: deque[float] = field(default_factory=lambda: deque(maxlen=_SAMPLES))  # ascending
    poses: deque[Rigid] = field(default_factory=lambda: deque(maxlen=_SAMPLES))
    heard: float = -math.inf  # s at which the newest stamp arrived
    refused: bool = False  # whether the last transform held no valid pose

    def __str__(self) -> str:
        return f"{self.parent} -> {self.child}"

    def add(self, stamp: float, pose: Rigid, now: float) -> None:
        """Take a transform. One that repeats a stamp, or that was overtaken, is no news."""
        stamps = self.stamps
        if stamps and stamp < stamps[-1] - _REWIND:
            stamps.clear()
            self.poses.clear()
        if not stamps or stamp > stamps[-1]:
            stamps.append(stamp)
            self.poses.append(pose)
            self.heard = now

    def at(self, time: float) -> Rigid:
        """The pose at a time; the nearest one that is kept, if it is outside them."""
        stamps = self.stamps
        poses = self.poses
        if self.static or time >= stamps[-1]:
            return poses[-1]
        k = bisect_left(stamps, time)
        if k == 0:
            return poses[0]
        share = (time - stamps[k - 1]) / (stamps[k] - stamps[k - 1])
        return between(poses[k - 1], poses[k], share)


class Chain:
    """The way from one frame to another. It is valid for one `Tree.shape`."""

    def __init__(self, frames: list[str], links: list[Link]) -> None:
        """Link k joins frames k and k + 1, either way round."""
        self.frames = frames
        self.links = links
        self.moving = [link for link in links if not link.static]
        self._steps = [(link, link.parent == one) for link, one in zip(links, frames, strict=False)]

    def cut(self, frame: str) -> tuple["Chain", "Chain"]:
        """The parts before and after one of its frames."""
        k = self.frames.index(frame)
        return Chain(self.frames[: k + 1], self.links[:k]), Chain(self.frames[k:], self.links[k:])

    def stamp(self) -> float:
        """The latest time that all its links have reached; inf if all are static."""
        latest = math.inf
        for link in self.moving:
            latest = min(latest, link.stamps[-1])
        return latest

    def at(self, time: float) -> Rigid:
        """The last frame's pose in the first."""
        pose = IDENTITY
        for link, down in self._steps:
            step = link.at(time) if down else inverse(link.at(time))
            pose = step if pose is IDENTITY else compose(pose, step)
        return pose


class Tree:
    """The links that have been heard of."""

    def __init__(self) -> None:
        self._links: dict[str, Link] = {}  # by child
        # It changes when a link comes, goes, gets another parent, or is static and moves.
        self.shape = 0
        self.overflowed = False  # whether a frame has been left out for a limit

    def add(self, transform: Transform, static: bool, now: float) -> None:
        """Take a transform that has arrived at `now`. Without a stamp, it counts from then."""
        stamp, parent, child, given = transform
        link = self._links.get(child)
        pose = normalised(given)
        if link:
            link.refused = pose is None
        if pose is None or child == parent:
            return
        moved = static and link and link.poses[-1] != pose
        if not link or link.parent != parent or link.static != static or moved:
            full = not link and len(self._links) >= MAX_FRAMES
            if full or max(len(parent), len(child)) > MAX_NAME:
                self.overflowed = True
                return
            link = Link(parent, child, static)
            self._links[child] = link
            self.shape += 1
        link.add(stamp or now, pose, now)

    def forget(self) -> None:
        """Drop all but the static links, which will not come again."""
        self._links = {child: link for child, link in self._links.items() if link.static}
        self.shape += 1

    def chain(self, first: str, last: str) -> Chain:
        """Up from `first` to the nearest frame that is above both, and down to `last`.

        Raises:
            Broken: if there is none.
        """
        up = self._ancestry(first)
        down = self._ancestry(last)
        if up[-1] != down[-1]:
            raise Broken(self._gap(first, down))
        while len(up) > 1 and len(down) > 1 and up[-2] == down[-2]:
            up.pop()
            down.pop()
        down.pop()  # the common frame, with which `up` ends
        down.reverse()
        links = [self._links[child] for child in up[:-1] + down]
        return Chain(up + down, links)

    def _ancestry(self, frame: str) -> list[str]:
        """A frame, its parent, and so on."""
        frames = {frame: None}
        while frame in self._links:
            link = self._links[frame]
            frame = link.parent
            if frame in frames:
                raise Broken(f"the link {link} closes a loop")
            frames[frame] = None
        return list(frames)

    def _gap(self, first: str, ancestry: list[str]) -> str:
        """Which link is missing between `first` and the top of `ancestry`."""
        top = ancestry[-1]
        parents = {link.parent for link in self._links.values()}
        if len(ancestry) > 1 or top in parents:
            # A localiser's one link shows where the known part of the chain ends.
            below = [link.child for link in self._links.values() if link.parent == first]
            start = first
            if len(below) == 1 and _leaf(below[0]) == "odom" and _leaf(top) != "odom":
                start = below[0]
            text = f"the link {start} -> {top} is missing"
            if len(ancestry) > 1:
                text += f", above {ancestry[0]}"
        else:
            text = f"there is no frame {top}"
            alike = sorted(name for name in self._links if _leaf(name) == _leaf(top))
            if alike:
                text += f", but there is {', '.join(alike[:3])}"
        if self.overflowed:
            text += f"; frames beyond {MAX_FRAMES:,}, or {MAX_NAME} characters, were left out"
        return text


def _leaf(frame: str) -> str:
    return frame.rpartition("/")[2]
