"""From one input and the stored state to a decision. `check`, `replay` and `serve` all end here."""

from decimal import localcontext
from hashlib import sha256
from typing import Literal, NamedTuple

from handlers import intake
from handlers.common import rules
from handlers.common.news import Started
from handlers.core.money import EXACT
from handlers.core.rules import RefusalError
from handlers.core.setup import Setup
from handlers.core.state import State
from handlers.core.turn import TIMERS, Turn
from handlers.inputs import Arrival, Command, Due, Input
from handlers.markets import ACTION_HANDLERS, REACTIONS, TIMER_HANDLERS

Verdict = Literal["accepted", "rejected", "done", "refused", "set-aside"]


class Decision(NamedTuple):
    verdict: Verdict
    turn: Turn
    summary: str = ""
    """What an action did, or why it was refused."""
    is_repeat: bool = False


def decide(setup: Setup, state: State, entry: int, given: Input) -> Decision:
    turn = _begin(setup, state, entry, given)
    with localcontext(EXACT):
        if isinstance(given, Arrival):
            is_repeat = intake.receive(turn, given)
            return Decision("rejected" if turn.findings else "accepted", turn, "", is_repeat)
        if isinstance(given, Command):
            try:
                summary = ACTION_HANDLERS[type(given.action)](turn, given.action)
            except RefusalError as refusal:
                turn.discard()
                if refusal.rule is None:
                    return Decision("refused", turn, str(refusal))
                turn.reject(refusal.rule, str(refusal))
                summary = f"[{refusal.rule.id}] {refusal} ({turn.cite(refusal.rule)})"
                return Decision("refused", turn, summary)
            return Decision("done", turn, summary)
        if isinstance(given, Due):
            turn.delete(TIMERS, given.timer)
            TIMER_HANDLERS[given.timer.name](turn, given.timer)
        else:
            turn.announce(Started())
        return Decision("done", turn)


def set_aside(setup: Setup, state: State, entry: int, given: Input) -> Decision:
    """For an input on which `decide` failed: an alarm, and a negative answer to a document."""
    turn = _begin(setup, state, entry, given)
    message = f"the gateway failed on this input and set it aside as entry {entry}"
    party = None
    if isinstance(given, Arrival):
        party = given.party
        turn.reject(rules.INTERNAL, f"{message}; it has had no effect, and the operator is alerted")
        intake.answer(turn, given)
    elif isinstance(given, Due):
        turn.delete(TIMERS, given.timer)
    turn.alarm(rules.INTERNAL, f"{message}; see the log, then `ecp-gateway retry {entry}`", party)
    return Decision("set-aside", turn, message)


def _begin(setup: Setup, state: State, entry: int, given: Input) -> Turn:
    if isinstance(given, Arrival):
        seed = f"{given.party} {given.digest}"
    elif isinstance(given, Command):
        seed = sha256(given.action.as_json()).hexdigest()
    else:
        seed = f"{given.timer.name} {given.timer.key}" if isinstance(given, Due) else "start"
    return Turn(setup, state, given.at, entry, seed, REACTIONS)
