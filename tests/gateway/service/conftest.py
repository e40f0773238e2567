import pytest

from tests.support.site import CONSOLE


@pytest.fixture
def serving(new_site, broker, connect, closer):
    """Starts a worker on the real broker: its site, itself, its API and each party's client."""

    def start(parties=1, at=None, **tables):
        site = new_site(parties, amqp={"url": broker.url}, console=CONSOLE, **tables)
        if at:
            site.set_time(at)
        worker = site.serve()
        worker.wait_for("channel.up", len(site.parties))
        return site, worker, closer(worker.api()), *map(connect, site.parties)

    return start
