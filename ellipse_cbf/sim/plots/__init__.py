"""Pictures of a run: a figure for a paper, and an animation. See docs/reference/commands.md."""

from ellipse_cbf.sim.plots.animation import write_animation
from ellipse_cbf.sim.plots.figure import write_figure

__all__ = ["write_animation", "write_figure"]
