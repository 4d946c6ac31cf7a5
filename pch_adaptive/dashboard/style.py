"""The colours and sizes that the dashboard's parts share."""

JOINT_COLOURS = ("#1f77b4", "#ff7f0e", "#9467bd", "#8c564b", "#e377c2", "#17becf", "#8c8c00")
ESTIMATE_COLOUR = "#2ca02c"
TEXT_COLOUR = "#222222"
GREEN = "#1b7837"
AMBER = "#9a6700"
RED = "#c62828"
GREY = "#777777"
MIN_VIEW_HEIGHT = 110  # pixels


def joint_colour(joint: int) -> str:
    """Return the colour of a joint's lines."""
    return JOINT_COLOURS[joint % len(JOINT_COLOURS)]
