"""`pch-adaptive save`."""

import sys
from argparse import Namespace
from contextlib import closing

from pch_adaptive.errors import InputError
from pch_adaptive.ros import require_ros


def run(options: Namespace) -> int:
    """Write what a running controller has learned, and its gains, as a parameter file."""
    if options.file.exists() and not options.force:
        raise InputError(f"{options.file} exists; choose another name, or pass --force")
    require_ros()
    from pch_adaptive.ros.remote.client import Client, ClientError
    from pch_adaptive.ros.remote.saving import save

    try:
        with closing(Client(options.namespace)) as client:
            controller = client.controller()
            save(controller, client.plant(), options.file)
    except ClientError as reason:
        print(f"pch-adaptive: {reason}", file=sys.stderr)
        return 1
    print(f"wrote {options.file} from {controller.name}")
    return 0
