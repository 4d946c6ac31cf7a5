"""From a spatial arm's formulas to the controller's first command, by the number of joints."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter

from benchmarks.rig import print_markdown
from pch_adaptive import Controller
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.systems import load_system


def main():
    rows = []
    for joints in (2, 3, 4, 5, 6):
        with ProcessPoolExecutor(1) as fresh_process:  # with nothing in SymPy's caches
            seconds = fresh_process.submit(first_step, joints).result()
        rows.append([str(joints), *(f"{each:.1f} s" for each in seconds)])
    print_markdown(["Joints", "To state the arm", "From there to the first `step`"], rows)


def first_step(joints):
    sys.path.append(str(Path(__file__).parents[1] / "test" / "support"))
    given = {"system": f"spatial_arm:joints_{joints}", "estimator.unknown": ["load", "reach"]}
    began = perf_counter()
    load_system(given["system"])
    stated = perf_counter()
    Controller(ControllerConfig.parse(given)).step(0.0, [0.1] * joints, [0.0] * joints)
    return stated - began, perf_counter() - stated
