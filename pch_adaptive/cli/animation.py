"""A run as an animated GIF: the mechanism, beside its estimates and any force on the table."""

from collections.abc import Callable
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.simulation.closed_loop import Run
from pch_adaptive.simulation.scenario import Scenario

FRAMES_PER_SECOND = 25
MAX_FRAMES = 500
MAX_ESTIMATES = 3


class _Chart(NamedTuple):
    """Some curves by their labels, and a dashed line to hold them against."""

    title: str
    curves: dict[str, Array]
    dashed: Array


def animate(
    run: Run, scenario: Scenario, stopped_at: float, path: Path, progress: Callable[[float], None]
) -> None:
    """Draw the true mechanism, in red once it has stopped. A long run is played faster."""
    from matplotlib.animation import PillowWriter  # slow, and few runs are animated
    from matplotlib.figure import Figure

    frames = min(MAX_FRAMES, max(1, round(run.time[-1] * FRAMES_PER_SECOND)))
    rows = np.linspace(0, len(run.time) - 1, frames).round().astype(int)
    outlines = [_outline(scenario, run, row) for row in rows]
    charts, table_height = _charts(run, scenario), scenario.plant.table.height
    figure = Figure(figsize=(7.2, 3.0), dpi=80)
    grid = figure.add_gridspec(len(charts), 2, width_ratios=[1, 1.3], hspace=0.45, wspace=0.25)
    grid.update(left=0.01, right=0.98, bottom=0.17, top=0.9)
    stage = figure.add_subplot(grid[:, 0])
    points = np.concatenate(outlines)
    stage.plot(*points.T, alpha=0.0)  # so that every frame fits
    if table_height > -inf:
        far = np.nanmax(points[:, 0])
        stage.fill_between([0.6 * far, 1.2 * far], 0.0, _table_top(scenario, run), color="0.85")
    (mechanism,) = stage.plot([], [], lw=3, solid_capstyle="round")
    stage.set_aspect("equal", "datalim")
    stage.set_axis_off()

    curves: list[tuple[Any, Array]] = []
    for place, chart in enumerate(charts):
        panel = figure.add_subplot(grid[place, 1], title=chart.title)
        panel.plot(run.time, chart.dashed, "k--", linewidth=0.8)
        curves += [(panel.plot(run.time, y, label=name)[0], y) for name, y in chart.curves.items()]
        panel.tick_params(labelbottom=chart is charts[-1])
        if any(chart.curves):
            panel.legend(loc="upper right", fontsize="small")
    panel.set_xlabel("time [s]")

    writer = PillowWriter(fps=FRAMES_PER_SECOND)
    with writer.saving(figure, path, figure.dpi):
        for row, outline in zip(rows, outlines, strict=True):
            progress(row / len(run.time))
            has_stopped = run.time[row] >= stopped_at
            mechanism.set(data=outline.T, color="C3" if has_stopped else "C0")
            stage.set_title("stopped" * bool(has_stopped), color="C3")
            for curve, y in curves:
                curve.set_data(run.time[:row], y[:row])
            writer.grab_frame()


def _charts(run: Run, scenario: Scenario) -> list[_Chart]:
    plant, unknown = scenario.plant, scenario.controller.estimator.unknown
    estimates, ones = dict(zip(unknown, run.estimate.T, strict=True)), np.ones(len(run.time))
    if plant.task.changes_load and "payload_mass" in unknown:
        load = plant.model["payload_mass"] * np.vectorize(plant.task.holds_load)(run.time)
        charts = [
            _Chart("learned load [kg]; dashed is true", {"": estimates["payload_mass"]}, load)
        ]
    else:
        shown = [name for name in unknown if plant.model.get(name)][:MAX_ESTIMATES]
        ratios = {name: estimates[name] / plant.model[name] for name in shown}
        charts = [_Chart("estimate over the true value", ratios, ones)]
    if plant.table.height > -inf:
        heights = np.array([plant.dynamics.tool_pose(q)[2, 3] for q in run.position.tolist()])
        force = plant.table.stiffness * np.maximum(plant.table.height - heights, 0.0)
        limit = scenario.controller.contact.force_limit * ones
        charts.append(_Chart("force on the table [N]; dashed is the limit", {"": force}, limit))
    return charts


def _table_top(scenario: Scenario, run: Run) -> float:
    """The plant meets the table with its tool, so it is drawn lower by the load below that."""
    plant, pose = scenario.plant, run.position[-1].tolist()
    load = plant.dynamics.outline(pose, plant.values(plant.task.holds_load(run.time[-1])))[-1]
    below = plant.dynamics.tool_pose(pose)[2, 3] - min(height for _, height in load)
    return float(plant.table.height - max(below, 0.0))


def _outline(scenario: Scenario, run: Run, row: int) -> Array:
    """Return the points of all lines, with a NaN between each two."""
    plant = scenario.plant
    values = plant.values(plant.task.holds_load(run.time[row]))
    lines = plant.dynamics.outline(run.position[row].tolist(), values)
    return np.reshape([point for line in lines for point in (*line, (np.nan, np.nan))], (-1, 2))
