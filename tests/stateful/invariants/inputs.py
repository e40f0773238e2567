"""What any one input may do."""

import re

from tests.stateful.invariants import EACH_INPUT, holds
from tests.stateful.world import AGENT, PROVIDERS, SETTLEMENT_PARTY

_OF_ANY_ANSWER = {"receipt", "party"}
"""A rejected document is remembered, so that the same bytes get the same answer."""
_MARK = re.compile(rb"\b(?:([abc])\1{7}-0000-4000|([ABC])-[A-Z]{3,5}\b)")
_LETTERS = {party: letter for letter, party in PROVIDERS.items()} | {AGENT: "C"}


@holds(EACH_INPUT)
def nothing_is_set_aside(game, event):
    if event.entry.verdict == "set-aside":
        yield f"{event.entry.name}: {' | '.join(event.entry.summary.splitlines()[-5:])}"


@holds(EACH_INPUT)
def a_refusal_changes_nothing(game, event):
    entry = event.entry
    if entry.verdict not in ("rejected", "refused") and not entry.is_repeat:
        return
    if tables := event.changes.keys() - _OF_ANY_ANSWER:
        yield f"{entry.name} was {entry.verdict} or repeated, and changed {sorted(tables)}"
    if any(m.party != entry.party or not m.message_type.endswith("ACK") for m in event.messages):
        yield f"{entry.name} was {entry.verdict} or repeated, and sent more than its answer"
    if not (entry.summary or entry.findings or entry.is_repeat):
        yield f"{entry.name} was {entry.verdict} with no cause"


@holds(EACH_INPUT)
def no_document_holds_a_rivals_bid(game, event):
    """Nor a rival's group. The settlement party gets nobody's."""
    for message in event.messages:
        own = None if message.party == SETTLEMENT_PARTY else _LETTERS[message.party]
        for mark in _MARK.finditer(message.body):
            if (mark[1] or mark[2]).decode().upper() != own:
                near = message.body[max(0, mark.start() - 80) : mark.end() + 80].decode()
                yield f"{message.message_type} to {message.party} says ...{near}..."
                break


@holds(EACH_INPUT)
def a_day_keeps_its_edition(game, event):
    """But a coming day of the seasonal market may gain the daily auctions of 2025 at a start."""
    for old, new in event.changed("edition_day"):
        gains = old and new and (old.edition, new.edition) == ("capacity-2023", "capacity-2025")
        if old and not (gains and event.entry.kind == "start"):
            yield f"{old} became {new}"


@holds(EACH_INPUT)
def a_provider_is_told_when_its_obligations_change(game, event):
    registered = {provider["id"] for provider in game.tables["provider"]}
    told = {_LETTERS.get(message.party) for message in event.messages}
    for table in (
        "fcr_duty",
        "frr_duty",
        "fcr_obligation",
        "frr_obligation",
        "capacity_obligation",
    ):
        for old, new in event.changed(table):
            party = getattr(new or old, "holder", (new or old).provider)
            if party in registered and _LETTERS[party] not in told:
                yield f"{event.entry.name} changed {old} to {new}, and {party} got no document"


@holds(EACH_INPUT)
def a_document_is_answered(game, event):
    """But not an acknowledgement, nor stale bids under mfrr-2025 (activation guide 4.3.1)."""
    entry = event.entry
    is_stale = any(finding.rule == "doc.stale" for finding in entry.findings)
    if entry.kind == "document" and not entry.name.endswith("ACK") and not is_stale:
        answers = [m for m in event.messages if m.message_type.endswith("ACK")]
        if [message.party for message in answers] != [entry.party]:
            yield f"{entry.name} from {entry.party} got {len(answers)} answers"
