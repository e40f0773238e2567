"""The entry point of the installed command.

A provider's own project may well have modules named `schemas`, `handlers` or `gateway`. So the
command starts here, under a name of its own, and makes sure that ours are the ones found.
"""

import sys
from importlib.machinery import PathFinder
from pathlib import Path

_PACKAGES = ("schemas", "handlers", "gateway")
_HOME = Path(__file__).parents[1]


def _is_shadowed(package: str) -> bool:
    found = PathFinder.find_spec(package)
    return found is None or found.origin != str(_HOME / package / "__init__.py")


def prefer_our_packages() -> None:
    """Put our folder first on the search path, if another package would be found before ours."""
    if any(map(_is_shadowed, _PACKAGES)):
        sys.path.insert(0, str(_HOME))


def main() -> int:
    prefer_our_packages()
    from gateway.cli import main as run

    return run()
