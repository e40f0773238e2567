"""The command line. Each command imports only what it needs, so that `check` starts fast."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from gateway.cli.parser import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status.

    The status is 0 if all is well, 1 for a rejection or a failed expectation, and 2 for a wrong
    call or file.
    """
    # A large document makes a million tuples and no cycles, so collect garbage less often.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # Spares the collections that Python runs as it exits.
    parser = build_parser()
    call, rest = parser.parse_known_args(arguments)
    if call.command is None:
        parser.print_help(sys.stderr)
        return 2
    if rest and call.command != "act":
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    call.rest = rest
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    from gateway.settings.errors import StoreUnavailableError, UsageError

    module, _, function = call.run.partition(":")
    try:
        status: int = getattr(import_module(f"gateway.cli.{module}"), function)(call)
        sys.stdout.flush()
    except UsageError as error:
        print(f"ecp-gateway: {error}", file=sys.stderr)
        return 2
    except StoreUnavailableError as error:
        print(f"ecp-gateway: the store cannot be used: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # As in `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"ecp-gateway: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return status
