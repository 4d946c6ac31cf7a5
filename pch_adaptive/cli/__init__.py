"""`pch-adaptive`. Each command is a module here, which is imported only when it runs."""

import sys
from importlib import import_module

from pch_adaptive.cli.arguments import parser
from pch_adaptive.errors import InputError
from pch_adaptive.startup import frozen_after


def main(arguments: list[str] | None = None) -> int:
    """Run a command. The status is 0, 1 if a check or a run failed, or 2 for bad input."""
    try:
        options = parser().parse_args(arguments)
        with frozen_after(lambda: import_module(f"{__name__}.{options.command}")) as command:
            status: int = command.run(options)
    except InputError as error:
        print(f"pch-adaptive: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"pch-adaptive: {error.filename or 'error'}: {error.strerror}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return status
