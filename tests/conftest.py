import logging
from contextlib import ExitStack, closing
from functools import cache

import pytest
import structlog
from hypothesis import HealthCheck, settings

from gateway.cli import main
from tests.support.release import RELEASED_COMMIT, unpack_release
from tests.support.round_trip import watch_stores_in_memory
from tests.support.servers import Broker, Postgres
from tests.support.site import Client, Site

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


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left alone with one at the end."""
    longest = ("test_packaging.py", "test_conformance.py", "test_promises.py", "test_manual.py")
    items.sort(key=lambda item: item.path.name not in longest)


def pytest_terminal_summary(terminalreporter):
    if skipped := terminalreporter.stats.get("skipped"):
        terminalreporter.section(f"{len(skipped)} TESTS WERE SKIPPED", "!", red=True, bold=True)
        for report in skipped:
            terminalreporter.line(f"{report.nodeid}: {report.longrepr[2]}", red=True)


@pytest.fixture(autouse=True)
def rows_come_back_as_they_were_put():
    with pytest.MonkeyPatch.context() as patch:
        changed = watch_stores_in_memory(patch)
        yield
    assert changed[:5] == []
