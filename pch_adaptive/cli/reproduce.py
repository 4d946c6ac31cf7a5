"""`pch-adaptive reproduce`."""

from argparse import Namespace
from collections.abc import Mapping
from math import inf
from pathlib import Path

from pch_adaptive.cli.output import print_table, time_axes, write_csv
from pch_adaptive.cli.run_report import SETTLED
from pch_adaptive.core.algebra import Array
from pch_adaptive.simulation.closed_loop import settling_time
from pch_adaptive.simulation.published import EXAMPLES, Example

# The paper's colours. The known-parameter run lies on the desired one, so that is drawn wide.
STYLES = {
    "desired": ("k", 3.0),
    "known": ("tab:green", 1.3),
    "nominal": ("r", 1.0),
    "adaptive": ("b", 1.0),
}
UNITS = {"q": "rad", "p": "N·m·s", "u": "N·m"}


def run(options: Namespace) -> int:
    """Write a CSV file for each case, and Figures 3-5 and 7-9."""
    options.out.mkdir(parents=True, exist_ok=True)
    rows = [("system", "case", "u(0) [N·m]", "q1(1 s) [rad]", "settles")]
    for example in EXAMPLES:
        tables = {}
        for case, (time, state, effort, estimate) in example.cases().items():
            states = dict(zip(example.state_names, state.T, strict=True))
            tables[case] = {"time": time, **states, "u": effort[:, 0], **estimate}
            write_csv(options.out / f"{example.name}_{case}.csv", tables[case])
            settled = settling_time(
                time, state[:, : len(example.setpoint)] - example.setpoint, SETTLED
            )
            numbers = f"{effort[0, 0]:.6f}", f"{state[time.searchsorted(1.0), 0]:.6f}"
            rows.append(
                (example.name, case, *numbers, f"{settled:.2f} s" if settled < inf else "never")
            )
        _draw(example, tables, options.out)
    print_table(rows)
    print(f"wrote eight CSV files and Figures 3-5 and 7-9 to {options.out}")
    return 0


def _draw(example: Example, tables: Mapping[str, Mapping[str, Array]], folder: Path) -> None:
    figures = (
        ("closed-loop states", example.state_names, STYLES),
        ("estimates", list(example.truth), ("known", "adaptive")),
        ("control signals", ["u"], ("known", "nominal", "adaptive")),
    )
    for number, (subject, columns, cases) in enumerate(figures, example.first_figure):
        labels = [
            example.system.label(name, "\n")
            if name in example.truth
            else f"{name} [{UNITS[name[0]]}]"
            for name in columns
        ]
        figure, axes = time_axes(f"Figure {number}: {example.name}, {subject}", labels)
        for panel, column in zip(axes, columns, strict=True):
            for case in cases:
                colour, width = STYLES[case]
                panel.plot(
                    tables[case]["time"], tables[case][column], c=colour, lw=width, label=case
                )
        if subject == "estimates":
            axes[0].set_xlim(-0.02, 1.0)
        if subject == "control signals":
            figure.set_figheight(4.0)
            if abs(first := tables["adaptive"]["u"][0]) > 1000:
                axes[0].set(
                    ylim=(-200, 200),
                    title=f"the adaptive run starts off scale, at {first:,.0f} N·m",
                )
        axes[0].legend(loc="best", ncol=4, fontsize="small")
        figure.savefig(folder / f"figure_{number}.png")
