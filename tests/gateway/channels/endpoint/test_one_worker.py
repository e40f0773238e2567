"""The endpoint is for one worker, also on a store that could have several."""

from contextlib import closing

import pytest

from gateway.service.workers.cluster import Cluster, SecondWorkerError
from gateway.store.database import Store
from handlers.core.times import EPOCH
from tests.support.endpoint import A, B, EndpointSite, take
from tests.support.site import bids
from tests.support.tools import texts


def test_a_second_worker_is_refused_and_a_killed_one_is_succeeded(tmp_path, postgres, closer):
    site = closer(EndpointSite(tmp_path, store={"url": postgres.database()}))
    first = site.serve()
    clients = [site.amqp(party) for party in (A, B)]
    second = site.run("serve")
    assert (second.returncode, "the endpoint is for one worker" in second.stderr) == (2, True)
    for party, client in zip((A, B), clients, strict=True):
        client.send(bids(party, 1))
    assert len(site.journal("start")) == 1

    first.kill()
    site.serve()
    for party in (A, B):
        assert texts(take(site.mades(party)).body, "code") == ["A01"]


def test_of_two_that_started_at_once_one_gives_way_and_the_other_keeps_every_party(postgres):
    url = postgres.database()
    with closing(Store(url).open()) as one, closing(Store(url).open()) as other:
        senior, junior = Cluster(one, is_for_one=True), Cluster(other, is_for_one=True)
        assert senior.is_alone() and junior.is_alone()
        for cluster in (senior, senior, junior, senior):
            cluster.beat(EPOCH)
        with pytest.raises(SecondWorkerError):
            junior.beat(EPOCH)
        senior.beat(EPOCH)
        assert senior.share([A, B]) == {A, B}
