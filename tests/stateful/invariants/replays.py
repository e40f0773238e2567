"""The same week once more: from its export, and with a provider that offers less."""

from collections import Counter
from random import Random

from gateway.harness.export import export
from gateway.harness.replay import InProcess, play
from gateway.harness.scenario import load_scenarios
from gateway.store.database import Store
from gateway.store.records import OUTBOX
from tests.stateful.game import Game
from tests.stateful.invariants import PLAYED_AGAIN, holds
from tests.stateful.world import SECOND

_OF_ENERGY = {"activate", "mfrr-need", "stop", "correct", "respond", "acknowledge", "heartbeat"}
_LEFT_OUT = _OF_ENERGY | {"mfrr-undelivered", "resend", "close-alarm", "reclaim"}
_RESERVE_RULES = ("capacity.", "frr.", "fcr.payment", "fcr.shortfall")


@holds(PLAYED_AGAIN)
def the_export_replays_to_the_same_bytes(game):
    with game.store.reading() as session:
        export(session, game.folder / "export")
    (scenario,) = load_scenarios(game.folder / "export/scenario.toml")
    store = Store().open()
    yield from map(str, play(scenario, InProcess(store, exact=True)).failures)
    with store.reading() as session:
        again = [message.body for message in session.rows(OUTBOX, {}, "ASC")]
    store.close()
    sent = [message for event in game.events for message in event.messages]
    if len(again) != len(sent):
        yield f"{len(sent)} documents were sent, and {len(again)} in the replay"
    elif other := next((m for m, body in zip(sent, again, strict=True) if m.body != body), None):
        yield f"{other.file_name} differs"


@holds(PLAYED_AGAIN)
def offering_less_never_pays_more(game):
    """For reserves. Energy is left out of both twins, since scarcity rightly raises its price."""
    full, less = Game(game.folder, game.first_tables), Game(game.folder, game.first_tables)
    rng = Random(len(game.script))
    for step in (step for step in game.script if step["do"] not in _LEFT_OUT):
        entry = full.play(step)
        if entry and entry.verdict in ("rejected", "refused"):
            continue
        answer = less.play(_lessened(rng, step))
        # What is lessened may break a link or a group. Then it is sent as it was.
        is_refused = _is_offer(step) and answer.verdict != "accepted"
        if is_refused and less.play(step).verdict != "accepted":
            return
    pay = []
    for twin in (full, less):
        twin.wait(game.now + SECOND)
        pay.append(_pay_for_reserves(twin))
        twin.store.close()
    for key, amount in pay[1].items():
        if amount > pay[0][key]:
            less.write_scenario(game.folder / "twin-that-offers-less", "")
            full.write_scenario(game.folder / "twin-that-offers-all", "")
            yield f"{key} is paid {amount} for less, and {pay[0][key]} for all"


def _is_offer(step):
    return step["do"] == "plan" or (step["do"], step.get("market")) == ("bid", "mfrr")


def _lessened(rng, step):
    def lower(mw, to):
        return [lower(one, to) for one in mw] if isinstance(mw, list) else min(mw, rng.choice(to))

    if not _is_offer(step) or rng.random() < 0.5:
        return step
    if step["do"] == "plan":
        values = {k: lower(v, [0, 2, 99]) if "fcr" in k else v for k, v in step["values"].items()}
        return step | {"values": values}
    return step | {
        "bids": [bid | {"mw": lower(bid["mw"], [0, 10, 99, 99])} for bid in step["bids"]]
    }


def _pay_for_reserves(game):
    pay = Counter()
    for entry in game.rows("ledger"):
        if entry.line.rule.startswith(_RESERVE_RULES):
            # Seasonal obligations and daily ones draw on the same bids, each MW once.
            market = "fcr" if entry.book == "fcr-capacity" else "frr"
            pay[entry.provider, entry.line.zone, market] += entry.line.amount
    return pay
