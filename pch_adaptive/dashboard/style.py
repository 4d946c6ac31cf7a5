"""The colours and sizes that the dashboard's parts share."""

from typing import Any

JOINT_COLOURS = ("#1f77b4", "#ff7f0e", "#9467bd", "#8c564b", "#e377c2", "#17becf", "#8c8c00")
ESTIMATE_COLOUR = "#2ca02c"
TEXT_COLOUR = "#222222"
GREEN = "#1b7837"
AMBER = "#9a6700"
RED = "#c62828"
GREY = "#777777"
SIDE_PANEL_WIDTH = 290  # pixels


def style_axes(plot: Any) -> None:
    """Give a plot dark numbers, with no SI prefix in place of a power of ten."""
    for side in ("left", "bottom"):
        plot.getAxis(side).setTextPen(TEXT_COLOUR)
        plot.getAxis(side).enableAutoSIPrefix(False)


def joint_colour(joint: int) -> str:
    """Return the colour of a joint's lines."""
    return JOINT_COLOURS[joint % len(JOINT_COLOURS)]
