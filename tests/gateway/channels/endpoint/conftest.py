"""One `serve` for the tests that need no restart. Each takes parties that no other has used."""

from contextlib import closing

import pytest

from tests.support.endpoint import EndpointSite
from tests.support.site import CONSOLE


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    parties = [f"70800000{n:05}" for n in range(120)]
    keys = {"endpoint": {"sender_code": "50V-TEST"}, "console": CONSOLE}
    with closing(EndpointSite(tmp_path_factory.mktemp("endpoint"), parties, **keys)) as site:
        site.worker, site.unused = site.serve(), iter(parties)
        yield site
        assert not site.worker.events("endpoint.failed") + site.worker.events("library")


@pytest.fixture
def party(shared):
    return next(shared.unused)
