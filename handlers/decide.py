"""Turns one input and the stored state into a decision, for `check`, `replay` and `serve` alike."""

from datetime import datetime
from decimal import localcontext
from hashlib import sha256
from typing import Literal, NamedTuple, NoReturn

from handlers import intake
from handlers.common import acknowledge, rules
from handlers.common.events import Started
from handlers.common.receipts import Receipt
from handlers.core.money import EXACT
from handlers.core.rules import RefusalError
from handlers.core.setup import MarketSetup
from handlers.core.solving import Budget, TakesLongError, within
from handlers.core.state import State
from handlers.core.turn import TIMERS, Turn
from handlers.inputs import Arrival, Command, Due, Input
from handlers.markets import ACTION_HANDLERS, TIMER_HANDLERS, markets_of

Verdict = Literal["accepted", "rejected", "done", "refused", "set-aside"]


class Decision(NamedTuple):
    """The outcome of one input. The turn holds its findings, changed rows and documents."""

    verdict: Verdict
    turn: Turn
    summary: str = ""
    """What an action did, or why it was refused."""
    is_repeat: bool = False


class Judged(NamedTuple):
    """A document that is judged but not yet answered, as the answer needs its journal number."""

    turn: Turn
    earlier: Receipt | None


class _NeedsItsNumberError(BaseException):
    """Raised when a handler asks for the journal number too early. No handler may catch it."""


class _UnnumberedTurn(Turn):
    """A turn that has no journal number yet, and so cannot draw ids, which follow from it."""

    def __init__(self, setup: MarketSetup, state: State, now: datetime) -> None:
        super().__init__(setup, state, now, 0, "", markets_of(setup.operator).reactions)
        del self.entry

    def __getattr__(self, name: str) -> NoReturn:
        raise _NeedsItsNumberError if name == "entry" else AttributeError(name)

    def new_id(self) -> NoReturn:
        raise _NeedsItsNumberError


def judge_ahead(setup: MarketSetup, state: State, given: Arrival) -> Judged | None:
    """Judges a document on a snapshot, before it has a journal number.

    Returns None if the document causes more than its acknowledgement, such as an order, an alarm or
    a solver run. It must then be judged in its transaction.
    """
    turn = _UnnumberedTurn(setup, state, given.at)
    with localcontext(EXACT), within(Budget(float, patience=0)):
        try:
            earlier = intake.judge(turn, given)
        except (_NeedsItsNumberError, TakesLongError):
            return None
        if turn.findings and not earlier:
            acknowledge.write_ahead(turn)
    return Judged(turn, earlier)


def decide(
    setup: MarketSetup, state: State, entry: int, given: Input, judged: Judged | None = None
) -> Decision:
    """Runs the handler of one input, which becomes number `entry` in the journal.

    `judged` is an earlier result of `judge_ahead`. The caller must have made sure that the rows it
    read are unchanged in `state`.
    """
    turn = _begin(setup, state, entry, given)
    with localcontext(EXACT):
        if isinstance(given, Arrival):
            if judged:
                turn.go_on_from(judged.turn)
                is_repeat = intake.conclude(turn, given, judged.earlier)
            else:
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


def set_aside(setup: MarketSetup, state: State, entry: int, given: Input) -> Decision:
    """The decision for an input on which `decide` failed: an alarm, and a document's rejection."""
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


def _begin(setup: MarketSetup, state: State, entry: int, given: Input) -> Turn:
    """Starts the input's turn, seeded by its content so that a replay draws the same ids."""
    if isinstance(given, Arrival):
        seed = f"{given.party} {given.digest}"
    elif isinstance(given, Command):
        seed = sha256(given.action.as_json()).hexdigest()
    else:
        seed = f"{given.timer.name} {given.timer.key}" if isinstance(given, Due) else "start"
    return Turn(setup, state, given.at, entry, seed, markets_of(setup.operator).reactions)
