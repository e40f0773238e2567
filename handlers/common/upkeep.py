"""Alarms about the service itself, and the action that drops a timer.

The service reports a problem by firing a timer at once. So its alarm is in the journal like any
other, and replays.
"""

from handlers.core.fields import Action, Id, Text
from handlers.core.rules import RefusalError, Rule
from handlers.core.times import show
from handlers.core.turn import TIMERS, Timer, Turn

EXPIRED = Rule(
    "service.expired",
    None,
    "An order that has not reached its provider's inbox when it ends is taken back, with an alarm.",
    reading="The activation itself stands until the operator corrects it.",
)
CLOCK = Rule(
    "service.clock",
    None,
    "The gateway's time never runs behind its journal. A system clock that does raises an alarm.",
)
DROPPED = Rule(
    "service.dropped",
    None,
    "The operator can drop a timer, such as an auction that was published before a backup was "
    "restored. It raises an alarm and does nothing else.",
)


class DropTimer(Action):
    """Remove a timer without firing it. `ecp-gateway timers` lists them."""

    timer: Id
    """Its name, such as fcr.clear."""
    key: str = ""
    reason: Text


def drop_timer(turn: Turn, action: DropTimer) -> str:
    timer = turn.get(TIMERS, action.timer, action.key) if action.key.isprintable() else None
    if timer is None:
        raise RefusalError(
            f"there is no timer {action.timer} with the key {action.key[:80]!r}; "
            "`ecp-gateway timers` lists them"
        )
    turn.delete(TIMERS, timer)
    summary = f"the timer {timer.name} {timer.key}, due {show(timer.due)}, is dropped"
    turn.alarm(DROPPED, f"{summary}: {action.reason}")
    return summary


def order_expired(turn: Turn, timer: Timer) -> None:
    """Raises an alarm for an undelivered order. The timer's key is the document's id."""
    sent = turn.state.sent(timer.key)
    turn.trace = sent.trace if sent else None
    message = (
        f"order {turn.trace or timer.key} was not delivered by {show(timer.due)} and is taken "
        "back; ask the provider what it did, and correct the activation"
    )
    turn.alarm(EXPIRED, message, sent.party if sent else None)


def clock_behind(turn: Turn, timer: Timer) -> None:
    """Raises an alarm for a system clock that lags the journal. The timer's key is its time."""
    message = (
        f"the system's clock showed {timer.key}, when the gateway had reached {show(timer.due)}; "
        "the gateway keeps its own time until the clock is set right"
    )
    turn.alarm(CLOCK, message)
