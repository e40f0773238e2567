"""Checks documents and replays scenarios from a provider's own Python code. See docs/python.md.

The names in `__all__` are offered, and any other new name is internal. They are loaded on first
use, since every start of the gateway imports this package for its table of old paths.
"""

from typing import TYPE_CHECKING

__all__ = [
    "CheckResult",
    "Failure",
    "Finding",
    "ReplayResult",
    "ScenarioResult",
    "SentDocument",
    "UsageError",
    "check",
    "read",
    "replay",
]

if TYPE_CHECKING:
    from ecp_gateway._api import (
        CheckResult,
        Failure,
        Finding,
        ReplayResult,
        ScenarioResult,
        SentDocument,
        UsageError,
        check,
        read,
        replay,
    )
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ecp_gateway import _api

        return getattr(_api, name)

    def __dir__():
        return [*globals(), *__all__]
