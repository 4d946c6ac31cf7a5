"""`pch-adaptive reproduce`."""

from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from math import inf
from pathlib import Path
from typing import Any, TypeAlias

from pch_adaptive.cli.output import print_table, time_axes, write_csv
from pch_adaptive.core.arrays import Array
from pch_adaptive.simulation.closed_loop import settling_time
from pch_adaptive.simulation.discrete import DiscreteRun
from pch_adaptive.simulation.published import EXAMPLES, Example

Tables: TypeAlias = Mapping[str, Mapping[str, Array]]  # by case, and then by column

# The paper's colours. The known-parameter run lies on the desired one, so that is drawn wide.
STYLES = {
    "desired": {"color": "k", "linewidth": 3.0},
    "known": {"color": "tab:green", "linewidth": 1.3},
    "nominal": {"color": "r", "linewidth": 1.0},
    "adaptive": {"color": "b", "linewidth": 1.0},
}
UNITS = {"q": "rad", "p": "N·m·s", "u": "N·m"}  # by a column's first letter
OFF_SCALE_EFFORT = 1000  # N·m


def run(options: Namespace) -> int:
    """Write a CSV file for each case, and Figures 3-5 and 7-9."""
    options.out.mkdir(parents=True, exist_ok=True)
    rows = [["system", "case", "u(0) [N·m]", "q1(1 s) [rad]", "settles"]]
    for example in EXAMPLES:
        tables = {}
        for case, result in example.cases().items():
            tables[case] = _columns(example, result)
            write_csv(options.out / f"{example.name}_{case}.csv", tables[case])
            rows.append([example.name, case, *_summary(example, result)])
        _draw(example, tables, options.out)
    print_table(rows)
    print(f"wrote eight CSV files and Figures 3-5 and 7-9 to {options.out}")
    return 0


def _columns(example: Example, result: DiscreteRun) -> dict[str, Array]:
    states = dict(zip(example.state_names, result.state.T, strict=True))
    return {"time": result.time, **states, "u": result.effort[:, 0], **result.estimate}


def _summary(example: Example, result: DiscreteRun) -> list[str]:
    position = result.state[:, : len(example.setpoint)]
    settled = settling_time(result.time, position - example.setpoint)
    return [
        f"{result.effort[0, 0]:.6f}",
        f"{position[result.time.searchsorted(1.0), 0]:.6f}",
        f"{settled:.2f} s" if settled < inf else "never",
    ]


def _draw(example: Example, tables: Tables, folder: Path) -> None:
    def figure(offset: int, subject: str, columns: Sequence[str], cases: Iterable[str]) -> Any:
        title = f"Figure {example.first_figure + offset}: {example.name}, {subject}"
        drawn, panels = time_axes(title, [_label(example, column) for column in columns])
        for panel, column in zip(panels, columns, strict=True):
            for case in cases:
                panel.plot(tables[case]["time"], tables[case][column], label=case, **STYLES[case])
        panels[0].legend(loc="best", ncol=4, fontsize="small")
        return drawn

    states = figure(0, "closed-loop states", example.state_names, STYLES)
    estimates = figure(1, "estimates", list(example.truth), ("known", "adaptive"))
    estimates.axes[0].set_xlim(-0.02, 1.0)
    efforts = figure(2, "control signals", ["u"], ("known", "nominal", "adaptive"))
    efforts.set_figheight(4.0)
    first_effort = tables["adaptive"]["u"][0]
    if abs(first_effort) > OFF_SCALE_EFFORT:
        efforts.axes[0].set_ylim(-200, 200)
        efforts.axes[0].set_title(f"the adaptive run starts off scale, at {first_effort:,.0f} N·m")
    for number, drawn in enumerate((states, estimates, efforts), example.first_figure):
        drawn.savefig(folder / f"figure_{number}.png")


def _label(example: Example, column: str) -> str:
    if column in example.truth:
        return example.system.label(column, "\n")
    return f"{column} [{UNITS[column[0]]}]"
