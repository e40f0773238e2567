"""The pytest fixture `ecp_sandbox`. pytest finds it once this package is installed."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack
from typing import Any, cast

import pytest

from ecp_gateway_client.sandbox import Sandbox, Starter, start

_STARTED = pytest.StashKey[list[Sandbox]]()
_LOG_LINES = 200


@pytest.fixture
def ecp_sandbox(request: pytest.FixtureRequest) -> Iterator[Starter]:
    """A function that starts a fresh market, with the keys of `start`. Each stops with the test."""
    started = request.node.stash.setdefault(_STARTED, [])
    with ExitStack() as stack:

        def start_one(**keys: Any) -> Sandbox:
            started.append(stack.enter_context(start(**keys)))
            return cast(Sandbox, started[-1])

        yield start_one


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """Adds each gateway's log to the report of a test that failed."""
    report = yield
    for sandbox in item.stash.get(_STARTED, []) if report.failed else ():
        lines = sandbox.log().splitlines()
        cut = f", its last {_LOG_LINES} lines" if len(lines) > _LOG_LINES else ""
        report.sections.append((f"ecp-gateway's log{cut}", "\n".join(lines[-_LOG_LINES:])))
    return report
