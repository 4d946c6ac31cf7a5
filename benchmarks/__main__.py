"""`make bench [BENCHMARKS="nodes quality"]` prints the tables of docs/benchmarks.md."""

import os
import platform
import sys
from importlib import import_module

SECTIONS = (
    "nodes",
    "offline",
    "derivation",
    "logs",
    "quality",
    "swing_up",
    "undriven",
    "arms",
    "estimates",
    "commissioning",
    "stops",
    "delay",
    "diagnose",
    "arm_speed",
    "impedance",
)

if __name__ == "__main__":
    if stray := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"'{min(stray)}' is not a benchmark; use any of: {', '.join(SECTIONS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for section in sys.argv[1:] or SECTIONS:
        print(f"\n## {section}\n", flush=True)
        import_module(f"benchmarks.{section}").main()
