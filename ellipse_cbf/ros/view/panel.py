"""The list beside the scene, as HTML. Every text that came from a topic is escaped here."""

from collections.abc import Sequence
from html import escape

from ellipse_cbf.ros.view.roster import ERROR, OK, STALE, WARN, Row

_INK = {OK: "#1b6e2d", WARN: "#9a5b00", ERROR: "#c01818", STALE: "#707070"}
_PAPER = {OK: "#e4f5e7", WARN: "#fff1d6", ERROR: "#fde3e3", STALE: "#eeeeee"}
_TEXT = "font-size:13px;line-height:1.35;overflow-wrap:anywhere"


def banners(nodes: Sequence[Row]) -> str:
    """A coloured box for each node."""
    boxes = "".join(
        f'<div style="margin-bottom:4px;padding:6px 8px;border-radius:4px;'
        f'color:{_INK[row.level]};background:{_PAPER[row.level]}">'
        f"<b>{escape(row.state.capitalize())}</b> {escape(row.name)}<br>{escape(row.reason)}</div>"
        for row in nodes
    )
    return f'<div id="nodes" style="padding:0 10px 4px;{_TEXT}">{boxes}</div>'


def table(robots: Sequence[Row]) -> str:
    """A line for each robot. Those with a warning or a fault come first."""
    cell = "padding:3px 4px;vertical-align:top;border-top:1px solid #e4e4e4"
    lines = "".join(
        f'<tr><td style="{cell}"><b>{escape(row.name)}</b></td>'
        f'<td style="{cell};color:{_INK[row.level]}">{escape(row.state)}</td>'
        f'<td style="{cell}">{escape(row.reason)}</td></tr>'
        for row in sorted(robots, key=lambda row: -row.level)
    )
    head = (
        '<tr align="left"><th width="22%">Robot</th><th width="27%">State</th><th>Reason</th></tr>'
    )
    style = f"width:100%;table-layout:fixed;border-collapse:collapse;{_TEXT}"
    return (
        f'<div style="padding:0 10px 10px"><table id="robots" cellpadding="4" style="{style}">'
        f"{head if robots else ''}{lines}</table></div>"
    )
