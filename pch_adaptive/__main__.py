"""`python -m pch_adaptive`, the same as `pch-adaptive`."""

import sys

from pch_adaptive.cli import main

sys.exit(main())
