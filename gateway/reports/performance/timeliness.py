"""The report's sections on whether orders and heartbeats were acknowledged and answered in time."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import ROUND_DOWN, Decimal

from gateway.reports.performance.answers import Exchange
from gateway.reports.performance.report import Failing, Section
from handlers.core.times import day_of, monday_of
from handlers.core.turn import Turn
from handlers.markets import RULES
from handlers.mfrr.editions import MfrrEdition
from schemas.values import counted, plain

_USUAL_SHARE = Decimal("0.99")
"""The share of heartbeats that must be answered, under an edition that names none."""


def _seconds(length: timedelta) -> str:
    return f"{int(length.total_seconds())} s"


def _cite(view: Turn, rule: str, when: datetime) -> str:
    return view.terms(MfrrEdition, when).cite(RULES[rule])


def _name(one: Exchange) -> str:
    revision = f", revision {one.revision}," if one.revision > 1 else ""
    return f"{'heartbeat' if one.is_heartbeat else 'order'} {one.order}{revision}"


def _not_in_time(view: Turn, rule: str, sent: Sequence[Exchange]) -> list[Failing]:
    failings = []
    for one in sent:
        if one.outcome(view.now) != "in time":
            how = "was never answered"
            if one.answered:
                how = f"was answered after {_seconds(one.answered - one.sent)}"
            text = f"{_name(one)} {how}; {_seconds(one.allowed)} are allowed"
            clause = _cite(view, rule, one.sent)
            failings.append(Failing(one.sent, rule, text, clause, order=one.order))
    return failings


def _answer_figures(view: Turn, sent: Sequence[Exchange]) -> dict[str, int]:
    outcomes = Counter(one.outcome(view.now) for one in sent)
    return {
        "sent": len(sent),
        "acknowledged_in_time": sum(one.is_acknowledged_in_time for one in sent),
        "answered_in_time": outcomes["in time"],
        "answered_late": outcomes["late"],
        "unanswered": outcomes["unanswered"],
    }


def orders(view: Turn, sent: Sequence[Exchange]) -> Section:
    """Make the section on orders, each of which must be answered in time."""
    failings, summary = _not_in_time(view, "mfrr.response", sent), "No order was due an answer."
    if sent:
        summary = (
            f"{len(sent) - len(failings)} of {counted(len(sent), 'order')} answered within "
            f"{_seconds(sent[-1].allowed)}."
        )
    if waits := [one.answered - one.sent for one in sent if one.answered]:
        summary += f" The slowest answer took {_seconds(max(waits))}."
    figures = _answer_figures(view, sent)
    return Section(
        "orders", "Orders answered in time", True, not failings, summary, figures, failings
    )


def heartbeats(view: Turn, sent: Sequence[Exchange]) -> Section:
    """Make the section on heartbeats, of which a share must be answered in time in each week.

    A week that has not ended counts as it stands.
    """
    weeks: dict[date, list[Exchange]] = defaultdict(list)
    for one in sent:
        weeks[monday_of(day_of(one.sent))].append(one)
    is_met, sentences = True, []
    for monday, own in weeks.items():
        needed = view.terms(MfrrEdition, own[-1].sent).selection.heartbeat_share or _USUAL_SHARE
        answered = sum(one.outcome(view.now) == "in time" for one in own)
        is_met &= answered >= needed * len(own)
        percent = (Decimal(100 * answered) / len(own)).quantize(Decimal("0.1"), ROUND_DOWN)
        sentences.append(
            f"In {monday:%G-W%V}, {answered} of {len(own)} answered in time: {plain(percent)}%, "
            f"and {plain(100 * needed)}% is required."
        )
    return Section(
        "heartbeats",
        "Heartbeats answered in time",
        True,
        is_met,
        " ".join(sentences) or "No heartbeat was due an answer.",
        _answer_figures(view, sent),
        _not_in_time(view, "mfrr.heartbeat", sent),
    )


def acknowledgements(view: Turn, sent: Sequence[Exchange]) -> Section:
    """Make the section on acknowledgements. It is advice, as the deadline is for the response."""
    failings = [
        Failing(
            one.sent,
            "mfrr.response",
            f"{_name(one)} was not acknowledged within {_seconds(one.allowed)}",
            _cite(view, "mfrr.response", one.sent),
            order=one.order,
        )
        for one in sent
        if not one.is_acknowledged_in_time
    ]
    in_time = len(sent) - len(failings)
    return Section(
        "acknowledgements",
        "Orders and heartbeats acknowledged",
        False,
        not failings,
        f"{in_time} of {len(sent)} acknowledged in time." if sent else "None was due.",
        {"sent": len(sent), "acknowledged_in_time": in_time},
        failings,
    )
