"""A few random weeks, which between them hold every edition and every action."""

import pytest

from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios
from gateway.store.database import Store
from gateway.store.records import OUTBOX
from handlers.markets import ACTIONS, markets_of
from handlers.operators.statnett import STATNETT
from tests.stateful import world
from tests.stateful.game import Game
from tests.stateful.player import Player
from tests.stateful.week import play_week, setting_of

pytestmark = pytest.mark.timeout(900)  # The first test plays all the weeks.

SEEDS = (0, 1, 2, 4, 5)
PLAYED_AGAIN = 5
SPARE_SEEDS = (6, 8, 16, 17)
"""A change to the gateway changes the weeks, and a rare action may then need another chance."""

BIDS = [f"bid {market}" for market in ("fcr", "mfrr", "capacity", "afrr", "mfrr-capacity")]
STEPS = [*ACTIONS, *BIDS, "plan", "respond", "acknowledge", "resend", "outage", "start"]


def never_succeeded(weeks):
    return [name for name in STEPS if not any(week.succeeded[name] for week in weeks)]


@pytest.fixture(scope="module")
def weeks(tmp_path_factory):
    kept = tmp_path_factory.mktemp("weeks")
    weeks = [play_week(seed, kept, play_again=seed == PLAYED_AGAIN) for seed in SEEDS]
    for seed in SPARE_SEEDS:
        if never_succeeded(weeks):
            weeks.append(play_week(seed, kept, play_again=False))
    return weeks


def test_every_invariant_holds(weeks):
    broken = [str(week) for week in weeks if week.violations]
    assert not broken, "\n".join(broken)


def test_every_action_and_every_kind_of_document_succeeds(weeks):
    """A new action needs a move in tests/stateful/moves."""
    assert never_succeeded(weeks) == []


def test_every_step_can_be_played(weeks):
    assert [why for week in weeks for why in week.unplayable] == []


def test_every_edition_is_played(weeks):
    assert {name for week in weeks for name in week.editions} == {*markets_of(STATNETT).editions}


def test_a_seed_gives_one_game_and_its_scenario_replays_it(tmp_path):
    games = [Game(tmp_path, world.configuration(setting_of(5))) for _ in range(2)]
    for game in games:
        Player(5, game, setting_of(5)).play_week(most_steps=60)
    assert games[0].script == games[1].script
    (scenario,) = load_scenarios(games[0].write_scenario(tmp_path / "kept", "seed 5"))
    store = Store().open()
    assert play(scenario, InProcess(store)).failures == []
    with store.reading() as session:
        again = [message.body for message in session.rows(OUTBOX, {}, "ASC")]
    assert again == [message.body for event in games[0].events for message in event.messages]
