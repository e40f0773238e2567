"""One budget for an input's searches, and a journal of what they found."""

import pytest

from gateway.harness.export import export
from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios
from gateway.pipeline.auctions import pack, unpack
from gateway.store.database import Store
from gateway.store.records import OUTBOX
from handlers.core.solving import Budget, Solution, TakesLongError, seconds_left, solved, within
from handlers.core.turn import ALARMS
from handlers.fcr import award
from tests.support.desk import A, Desk, utc
from tests.support.hard_auction import CLOSES, GROUPS, NEED, hard_bids
from tests.support.site import provider


class Stopwatch:
    """Its search needs some seconds, and uses as many of them as it is given."""

    def __init__(self):
        self.now, self.used = 0.0, []

    def __call__(self):
        return self.now

    def search(self, name, needs):
        self.used.append(min(needs, seconds_left()))
        self.now += self.used[-1]
        return Solution([name], self.used[-1] == needs)


def test_each_search_gets_half_of_what_is_left_and_an_easy_one_always_ends():
    watch = Stopwatch()
    with within(Budget(watch)):
        hard = [solved(watch.search, n, 100, seconds=8) for n in range(23)]
        easy = solved(watch.search, 23, 0.01, seconds=8)
    assert watch.used[:3] == [4, 2, 1]
    assert watch.now < 8 + 24 * 0.02
    assert easy.is_proven and not any(one.is_proven for one in hard)


def test_under_the_lock_a_long_search_is_broken_off_unless_its_outcome_is_known():
    watch = Stopwatch()
    with within(Budget(watch, patience=0.05)), pytest.raises(TakesLongError):
        assert solved(watch.search, 1, 0.01, seconds=8).is_proven
        solved(watch.search, 2, 100, seconds=8)
    assert watch.now == pytest.approx(0.05)
    with within(snapshot := Budget(watch)):
        found = solved(watch.search, 2, 100, seconds=8)
    with within(Budget(watch, unpack(pack(snapshot.outcomes)), patience=0.05)):
        assert solved(watch.search, 2, 100, seconds=8) == found
        assert len(watch.used) == 3
        with pytest.raises(TakesLongError):
            solved(watch.search, 3, 100, seconds=8)


def test_an_export_replays_an_auction_whose_budget_ran_out_without_searching(tmp_path, monkeypatch):
    tables = {"provider": [provider(A, GROUPS)], "fcr": {"solver_seconds": "0.01"}}
    desk = Desk(utc("2024-01-16T12:00"), tables=tables)
    desk.must("fcr-need", **NEED)
    assert desk.send(A, hard_bids(A)).entry.verdict == "accepted"
    desk.advance(CLOSES)
    assert any("ran out of time" in alarm.message for alarm in desk.find(ALARMS))
    with desk.store.reading() as session:
        export(session, tmp_path / "journal")

    monkeypatch.setattr(award, "_Problem", None)
    (scenario,) = load_scenarios(tmp_path / "journal/scenario.toml")
    store = Store().open()
    assert play(scenario, InProcess(store, exact=True)).failures == []
    with store.reading() as session:
        assert session.rows(OUTBOX, {}, "ASC") == desk.find(OUTBOX)
