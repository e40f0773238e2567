import logging
from contextlib import ExitStack, closing
from functools import cache

import pytest
import structlog
from hypothesis import HealthCheck, is_hypothesis_test, settings

from gateway.cli import main
from tests.support import tools
from tests.support.release import RELEASED_COMMIT, unpack_release
from tests.support.round_trip import watch_stores_in_memory
from tests.support.servers import Broker, Postgres
from tests.support.site import Client, Site

SERVER_FIXTURES = {
    *("broker", "guarded", "postgres", "page"),
    *("new_site", "shared", "impatient", "demo", "todays_demo"),
}
"""These start RabbitMQ, PostgreSQL or Chromium, or are for running a gateway that serves."""
SLOW_FIXTURES = {"installed", "unpacked", "weeks", "searches"}
"""These build a wheel, run an earlier release, or play whole weeks or all scenarios again."""

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def quiet_logs():
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))


@pytest.fixture(scope="session")
def broker():
    with closing(Broker()) as server:
        yield server.start()


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server.start()


@pytest.fixture(scope="session")
def unpacked(tmp_path_factory):
    """A function from a released commit to a folder with its files."""

    @cache
    def unpack(commit):
        folder = tmp_path_factory.mktemp("release")
        if not unpack_release(folder, commit):
            pytest.skip(f"NOT TESTED: commit {commit} is not here; `git fetch --unshallow`")
        return folder

    return unpack


@pytest.fixture(scope="session")
def release(unpacked):
    """The folder of the first release."""
    return unpacked(RELEASED_COMMIT)


@pytest.fixture(params=["sqlite", "postgresql"])
def store_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/gateway.db"
    return request.getfixturevalue("postgres").database()


@pytest.fixture
def closer():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def new_site(tmp_path, closer):
    return lambda *parties, **tables: closer(Site(tmp_path, *parties, **tables))


@pytest.fixture
def connect(broker, closer):
    return lambda party: closer(Client(broker.url, party))


@pytest.fixture
def cli(capsys):
    """Runs a command in this process: its status, standard output and standard error."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out tests marked server or slow")


def pytest_configure(config):
    tools.is_quick = config.getoption("quick")


def _needs_a_server(item):
    """A test that gets its server in some other way is skipped by `tools.not_when_quick`."""
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    on_postgresql = any(isinstance(one, str) and one == "postgresql" for one in parameters)
    return on_postgresql or not SERVER_FIXTURES.isdisjoint(item.fixturenames)


def _is_slow(item):
    """Hypothesis tests count too, since each runs hundreds of examples."""
    has_slow_fixture = not SLOW_FIXTURES.isdisjoint(item.fixturenames)
    return has_slow_fixture or is_hypothesis_test(item.obj)


@pytest.hookimpl(tryfirst=True)  # The marks must be there before `-m` selects by them.
def pytest_collection_modifyitems(config, items):
    for item in items:
        if _needs_a_server(item):
            item.add_marker("server")
        if _is_slow(item):
            item.add_marker("slow")
    if config.getoption("quick"):
        left_out = {
            one for one in items if {"server", "slow"} & {m.name for m in one.iter_markers()}
        }
        config.hook.pytest_deselected(items=list(left_out))
        items[:] = [item for item in items if item not in left_out]
    # The longest files go first, so that no worker is left alone with one at the end.
    longest = ("test_packaging.py", "test_conformance.py", "test_promises.py", "test_manual.py")
    items.sort(key=lambda item: item.path.name not in longest)


def pytest_terminal_summary(terminalreporter):
    reports = terminalreporter.stats.get("skipped", ())
    if skipped := [one for one in reports if tools.LEFT_OUT not in one.longrepr[2]]:
        terminalreporter.section(f"{len(skipped)} TESTS WERE SKIPPED", "!", red=True, bold=True)
        for report in skipped:
            terminalreporter.line(f"{report.nodeid}: {report.longrepr[2]}", red=True)


@pytest.fixture(autouse=True)
def rows_come_back_as_they_were_put():
    with pytest.MonkeyPatch.context() as patch:
        changed = watch_stores_in_memory(patch)
        yield
    assert changed[:5] == []
