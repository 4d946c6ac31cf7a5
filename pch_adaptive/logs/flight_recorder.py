"""The flight recorder: the last seconds before each stop, as a CSV file in ROS's log folder."""

import os
from array import array
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from math import inf, nan
from pathlib import Path

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import Finding
from pch_adaptive.logs.csv_header import as_cell
from pch_adaptive.measurement.sample import Sample

MAX_RECORDINGS = 20  # files in the folder; the oldest are deleted
MAX_UNWRITTEN = 3  # recordings; if stops come faster than they are written, the oldest is dropped
PAGE_ROWS = 50  # the buffer is a ring of pages, so that a stop copies only the last of them
ROWS_PER_WRITE = 4  # each write lets the control thread run, which so waits 0.1 ms at most
# A hold comes so soon after a fault that the best evidence follows it. So this much later, in
# seconds, its file is written once more.
POST_TRIGGER_TIME = 0.25
FILE_PATTERN = "flight_*.csv"

_WRITER = ThreadPoolExecutor(1, "flight_recorder")  # Python waits for it before it exits


def recordings_folder() -> Path:
    """Return ours inside ROS's log folder, which is found as rcl finds it."""
    ros_home = Path(os.environ.get("ROS_HOME") or "~/.ros")
    return Path(os.environ.get("ROS_LOG_DIR") or ros_home / "log").expanduser() / "pch_adaptive"


class FlightRecorder:
    """Keeps a row for each sample. Another thread writes them, in the driver's units.

    Attributes:
        latest: The last file that it has written.
        failure: Why the last one could not be written, if so.
    """

    def __init__(self, config: ControllerConfig) -> None:
        self._config = config
        self._seconds = config.recorder.seconds
        self._unknown = [nan] * len(config.joints), [nan] * config.dynamics.inputs
        self._width = 2 + 3 * len(config.joints) + 2 * config.dynamics.inputs
        self._modes: dict[str, int] = {}
        self._writes: deque[Future[None]] = deque(maxlen=MAX_UNWRITTEN)
        self.latest: Path | None = None
        self.failure: Finding | None = None
        self.restart()

    def restart(self) -> None:
        """Forget the rows of the last activation."""
        self._pages = deque([array("d")])
        self._stamp = self._time = nan
        self._name, self._due = "", list[float]()  # of the last stop's file, and when to write it

    def append(
        self, sample: Sample, reported: Vector, command: Vector, reference: Vector, mode: str
    ) -> None:
        """Take a sample with the answer to it. The time goes on where the stamps go back."""
        if not self._seconds:
            return
        gap, self._stamp = sample.stamp - self._stamp, sample.stamp
        time = self._time + (gap if gap > 0.0 else sample.elapsed)
        self._time = time if time == time else sample.stamp
        pages, (by_joint, by_motor) = self._pages, self._unknown
        if len(pages[-1]) >= PAGE_ROWS * self._width:
            pages.append(array("d"))
            while len(pages) > 2 and pages[1][0] <= self._time - self._seconds:
                pages.popleft()
        pages[-1].fromlist(
            [
                self._time,
                *sample.position,
                *(sample.reported_velocity or by_joint),
                *(reported or by_motor),
                *command,
                *(reference or by_joint),
                self._modes.setdefault(mode, len(self._modes)),
            ]
        )

    def note_stop(self) -> None:
        """Note that a file is due, once the step that has stopped has its row."""
        if not self._due:  # or else it joins the stop just before
            now = f"{datetime.now():%Y-%m-%d_%H-%M-%S-%f}"
            self._name = FILE_PATTERN.replace("*", f"{now}_{os.getpid()}")
        self._due = [-inf, self._time + POST_TRIGGER_TIME]

    def save_if_stopped(self) -> None:
        """Hand the rows to the writer, if a file is due. This never waits."""
        if self._due and self._time >= self._due[0]:
            del self._due[0]
            *whole, last = self._pages
            if len(self._writes) == MAX_UNWRITTEN:
                self._writes[0].cancel()
            rows = [*whole, last[:]], self._time - self._seconds, list(self._modes)
            self._writes.append(_WRITER.submit(self._save, self._name, *rows))

    def wait(self) -> None:
        """Return once all that is due has been written."""
        if self._writes:
            self._writes[-1].result()

    def _save(self, name: str, pages: list["array[float]"], since: float, modes: list[str]) -> None:
        partial = None
        try:
            path = recordings_folder() / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with (partial := path.with_suffix(".part")).open("w", encoding="utf-8") as file:
                file.write(",".join(map(as_cell, self._header())) + "\n")
                for page in pages:
                    table = self._in_drivers_units(np.array(page).reshape(-1, self._width))
                    for count, (time, *numbers, mode) in enumerate(table.tolist()):
                        if time >= since:
                            cells = ",".join([f"{x:.10g}" if x == x else "" for x in numbers])
                            file.write(f"{time!r},{cells},{modes[int(mode)]}\n")
                        if count % ROWS_PER_WRITE == 0:
                            file.flush()
            self.latest, self.failure = partial.replace(path), None
            for old in sorted(path.parent.glob(FILE_PATTERN))[:-MAX_RECORDINGS]:
                old.unlink(missing_ok=True)
        except (OSError, RuntimeError) as error:  # the latter if there is no home folder
            text = f"the last stop is not recorded ({error}): make room, or set ROS_LOG_DIR"
            self.failure = Finding("recorder_error", text, lasts=inf)
            if partial and partial.exists():
                partial.unlink()

    def _header(self) -> list[str]:
        joints, driven = self._config.joints, self._config.driven_joints
        roles = {"position": joints, "velocity": joints, "effort": driven, "command": driven}
        roles["reference"] = joints
        return ["time", *(f"{name}_{role}" for role in roles for name in roles[role]), "mode"]

    def _in_drivers_units(self, table: Array) -> Array:
        settings, driven = self._config.calibration, list(self._config.dynamics.driven)
        sign, zero = settings.direction, settings.offset
        scale = np.take(sign, driven) * settings.effort_scale
        between = np.zeros(len(zero) + 2 * len(driven))
        factors = np.r_[1.0, sign, sign, scale, scale, sign, 1.0]
        converted: Array = table * factors + np.r_[0.0, zero, between, zero, 0.0]
        return converted
