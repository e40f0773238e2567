"""A stalled writer, a late timer and a commit that fails are each told as what they are."""

import os
import signal
from datetime import timedelta

import psycopg

from tests.support.hard_auction import CLOSES, NEED
from tests.support.site import CONSOLE, act, becomes_ready, bids, shows
from tests.support.tools import texts, wait_for

HOUR = timedelta(hours=1)
# While `trouble` has a row, the commit of a journal entry does what the test puts in.
AT_COMMIT = """
CREATE TABLE trouble AS SELECT 1 AS goes_on;
CREATE FUNCTION trouble() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  WHILE EXISTS (SELECT FROM trouble) LOOP PERFORM {}; END LOOP;
  RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER trouble AFTER INSERT ON journal INITIALLY DEFERRED
  FOR EACH ROW EXECUTE FUNCTION trouble()
"""


def test_a_transaction_that_takes_ten_seconds_shows_until_it_ends(serving, postgres):
    _, worker, api, client = serving(store={"url": (url := postgres.database())})
    with psycopg.connect(url, autocommit=True) as database:
        database.execute(AT_COMMIT.format("pg_sleep(0.1)"))
        client.send(bids(client.party, 1))
        shows(worker, api, "writer", "writer.stalled")
        database.execute("DELETE FROM trouble")
    assert texts(client.receive().body, "code") == ["A01"]
    becomes_ready(api)
    assert "writer.stalled" in [event["trouble"] for event in worker.wait_for("recovered")]


def test_an_auction_that_waits_long_for_a_document_shows_until_it_clears(serving):
    site, worker, api, client = serving(at=CLOSES - HOUR)
    act(api, "fcr-need", **NEED)
    client.send(bids(client.party, 1, CLOSES + 5 * HOUR, count=500, created=site.now()))
    (reader,) = wait_for(worker.children, what="the child that reads it")
    os.kill(reader, signal.SIGSTOP)
    try:
        site.set_time(CLOSES + timedelta(seconds=31))
        shows(worker, api, "timers", "timers.overdue")
        assert not worker.events("fcr.cleared")
    finally:
        os.kill(reader, signal.SIGCONT)
    worker.wait_for("fcr.cleared")
    becomes_ready(api)


def test_a_store_lost_in_the_commit_gives_504_and_a_repeat_settles_it(new_site, postgres, closer):
    site = new_site(1, store={"url": (url := postgres.database())}, console=CONSOLE)
    api = closer(site.serve().api())

    def post():
        body = {"zone": "NO2", "start": "2024-01-16T00:00Z", "prices": [50]}
        return api.post("/api/actions/day-ahead", json=body, headers={"Idempotency-Key": "one"})

    with psycopg.connect(url, autocommit=True) as database:
        database.execute(AT_COMMIT.format("pg_terminate_backend(pg_backend_pid())"))
        answer = post()
        assert (answer.status_code, "Idempotency-Key" in answer.json()["error"]) == (504, True)
        database.execute("DELETE FROM trouble")
    becomes_ready(api)
    answers = [post(), post()]
    assert [one.status_code for one in answers] == [200, 200]
    assert ["Idempotent-Replayed" in one.headers for one in answers] == [False, True]
    assert len(site.journal("action")) == 1
