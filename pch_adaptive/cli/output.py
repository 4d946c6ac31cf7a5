"""Tables, CSV files and figures, in one style for all commands."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.logs.csv_header import as_cell

MAX_LABEL_CHARACTERS = 18  # in the first line; a longer name is broken at an underscore


def table_of(rows: Sequence[Sequence[str]]) -> str:
    """Return rows of text in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print them."""
    print(table_of(rows))


def write_csv(path: Path, columns: Mapping[str, Array]) -> None:
    """Write named columns, with every digit that a double has."""
    with path.open("w", encoding="utf-8") as file:
        print(*map(as_cell, columns), sep=",", file=file)
        for row in np.column_stack(list(columns.values())):
            print(*row.tolist(), sep=",", file=file)


def new_figure(title: str, width: float, height: float) -> Any:
    """Return an empty one of this size in inches."""
    from matplotlib import rcParams  # slow, and not every run draws
    from matplotlib.figure import Figure

    rcParams["text.parse_math"] = False  # a name may have a dollar sign
    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    figure.suptitle(title)
    return figure


def time_axes(title: str, labels: Sequence[str]) -> tuple[Any, list[Any]]:
    """Return a figure, and one panel for each label over a shared time axis."""
    figure = new_figure(title, 8.0, 1.0 + 1.6 * len(labels))
    axes = list(figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0])
    for panel, label in zip(axes, labels, strict=True):
        too_long = label.find("\n") > MAX_LABEL_CHARACTERS
        panel.set_ylabel(label.replace("_", "_\n", 1) if too_long else label)
        panel.grid(alpha=0.3)
    axes[-1].set_xlabel("time [s]")
    return figure, axes
