"""A clock that is set back, and a store that is."""

from datetime import timedelta

from tests.support.desk import utc
from tests.support.hard_auction import CLOSES, NEED
from tests.support.site import act, becomes_ready, bids, metric, shows
from tests.support.tools import texts, wait_for

MINUTE, NINE = timedelta(minutes=1), utc("2024-01-17T09:00")


def test_time_goes_on_from_the_journal_when_the_clock_is_set_back(serving, store_url):
    site, worker, api, client = serving(at=NINE - 60 * MINUTE, store={"url": store_url})
    client.send(bids(client.party, 1, NINE, created=site.now(), id="a"))
    assert texts(client.receive().body, "code")[0] == "A01"
    site.set_time(NINE - 10 * MINUTE)
    wait_for(lambda: api.get("/api/clock").json()["now"] > "2024-01-17T08:49")
    deadline = site.now() + timedelta(seconds=3)
    act(api, "breach", provider=client.party, id="one", deadline=deadline, reason="test")

    site.set_time(NINE - 55 * MINUTE)
    shows(worker, api, "clock", "clock.behind")
    assert 2690 < metric(api, "ecp_clock_behind_seconds") < 2760
    rules = [alarm["rule"] for alarm in worker.wait_for("alarm", 2)]
    assert sorted(rules) == ["conduct.breach", "service.clock"]

    worker.kill()
    worker = site.serve()
    client.send(bids(client.party, 2, NINE, created=site.now(), id="a", price=999))
    assert "[mfrr.gate]" in " ".join(texts(client.receive("ACK").body, "text"))
    assert site.journal()[-1].at > deadline
    site.set_time(NINE)
    becomes_ready(worker.api())


def test_a_restored_backup_starts_with_timers_held_and_publishes_no_auction_again(serving):
    site, worker, api, client = serving(at=CLOSES - 60 * MINUTE)
    act(api, "fcr-need", **NEED)
    keys = {"market": "fcr", "product": "fcr-n", "created": site.now()}
    client.send(bids(client.party, 1, NINE, **keys))
    client.receive("ACK")
    wait_for(lambda: metric(api, "ecp_outbox_backlog") == 0)
    assert site.run("backup", site.folder / "copy.db").returncode == 0
    site.set_time(CLOSES)
    client.receive("A38")
    assert worker.stop() == 0
    list(iter(client.poll, None))

    for file in site.folder.glob("gateway.db*"):
        file.unlink()
    (site.folder / "copy.db").rename(site.folder / "gateway.db")
    site.serve("--hold-timers").kill()
    worker = site.serve()  # The hold outlasts a restart.
    shows(worker, api := worker.api(), "timers", "timers.held")
    assert "overdue  fcr.clear" in site.run("timers").stdout
    act(api, "drop-timer", timer="fcr.clear", key="2024-01-17 D-1", reason="published already")
    assert "held" not in site.run("timers", "--release").stdout
    becomes_ready(api)
    client.send(b"junk")
    assert client.receive().headers["messageType"].endswith("ACK")
    assert "fcr.clear" not in [entry.name for entry in site.journal("timer")]
