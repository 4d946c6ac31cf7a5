"""`python -m pch_adaptive.ros NODE`, which runs a node wherever its script was installed."""

import sys

from pch_adaptive.ros.process import run

sys.exit(run(sys.argv[1], sys.argv[2:]))
