"""A run as an animated GIF: the mechanism, beside its estimates."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.simulation.closed_loop import Run
from pch_adaptive.simulation.scenario import Scenario

FRAMES_PER_SECOND = 25
MAX_FRAMES = 500
MAX_ESTIMATES = 3


def animate(run: Run, scenario: Scenario, path: Path, progress: Callable[[float], None]) -> None:
    """Draw the true mechanism as it moves. A long run is played faster than it happened."""
    from matplotlib.animation import PillowWriter  # slow, and few runs are animated
    from matplotlib.figure import Figure

    frames = min(MAX_FRAMES, max(1, round(run.time[-1] * FRAMES_PER_SECOND)))
    rows = np.linspace(0, len(run.time) - 1, frames).round().astype(int)
    outlines = [_outline(scenario, run, row) for row in rows]
    figure = Figure(figsize=(7.2, 3.0), dpi=80)
    stage, chart = figure.subplots(1, 2, width_ratios=[1, 1.3])
    figure.subplots_adjust(left=0.01, right=0.98, bottom=0.17, top=0.9, wspace=0.25)
    stage.plot(*np.concatenate(outlines).T, alpha=0.0)  # so that every frame fits
    (mechanism,) = stage.plot([], [], "C0", lw=3, solid_capstyle="round")
    stage.set_aspect("equal", "datalim")
    stage.set_axis_off()

    truth = scenario.plant.model
    unknown = scenario.controller.estimator.unknown
    shown = [name for name in unknown if truth.get(name)][:MAX_ESTIMATES]
    ratios = [run.estimate[:, unknown.index(name)] / truth[name] for name in shown]
    curves = [
        chart.plot(run.time, ratio, label=name)[0]
        for name, ratio in zip(shown, ratios, strict=True)
    ]
    chart.axhline(1.0, color="k", linestyle="--", linewidth=0.8)
    chart.set(xlabel="time [s]", title="estimate over the true value")
    if curves:
        chart.legend(loc="upper right", fontsize="small")

    writer = PillowWriter(fps=FRAMES_PER_SECOND)
    with writer.saving(figure, path, figure.dpi):
        for row, outline in zip(rows, outlines, strict=True):
            progress(row / len(run.time))
            mechanism.set_data(*outline.T)
            for curve, ratio in zip(curves, ratios, strict=True):
                curve.set_data(run.time[:row], ratio[:row])
            writer.grab_frame()


def _outline(scenario: Scenario, run: Run, row: int) -> Array:
    """Return the points of all lines, with a NaN between each two."""
    plant = scenario.plant
    values = plant.values(plant.task.holds_load(run.time[row]))
    lines = plant.dynamics.outline(run.position[row].tolist(), values)
    return np.reshape([point for line in lines for point in (*line, (np.nan, np.nan))], (-1, 2))
