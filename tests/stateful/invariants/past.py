"""The past does not move, except by the operator's hand."""

from collections import Counter

from handlers.settlement.ledger import standing
from tests.stateful.invariants import AT_THE_END, EACH_DAY, EACH_INPUT, holds
from tests.stateful.world import day_of


@holds(EACH_INPUT)
def the_ledger_only_grows(game, event):
    for table in ("ledger", "statement"):
        for old, new in event.changed(table):
            if old:
                yield f"{old} became {new}"


@holds(EACH_INPUT)
def final_lines_never_change(game, event):
    before = {(old.period, old.book): old for old, _ in event.changed("basis") if old}
    for key in {(new.period, new.book) for _, new in event.changed("ledger") if new}:
        if before.get(key, game.state["basis"][key]).is_final:
            yield f"{event.entry.name} added to the final basis {key}"
    for old, new in event.changed("basis"):
        if old and old.is_final and old != new:
            yield f"{old} became {new}"


@holds(EACH_INPUT)
def issued_lines_change_only_through_the_operator(game, event):
    reversed_lines = [new for _, new in event.changed("ledger") if new and new.kind == "reversal"]
    # A reclaim follows what it reclaims, as that is issued.
    if undone := [entry for entry in reversed_lines if entry.book != "reclaim"]:
        earlier = (one.entry for one in reversed(game.events) if one.entry.kind != "timer")
        cause = next(earlier)
        if cause.kind != "action" or cause.verdict != "done" or cause.at != event.entry.at:
            yield f"after {cause.name}, {event.entry.name} reversed {undone[0].line[:10]}"


@holds(EACH_DAY)
@holds(AT_THE_END)
def an_issued_basis_is_up_to_date(game):
    """Else the change would go out with the operator's next correction, as if it were that."""
    with game.view() as (view, _):
        for basis in game.rows("basis"):
            is_open = basis.issues and not basis.is_final and basis.book != "reclaim"
            for entry in standing(view, basis).pending if is_open else ():
                yield f"{entry.book} of {entry.period} lacks a {entry.kind}: {entry.line[:11]}"


def ended(game, books):
    """Every price of the periods that have ended, and their lines in these books."""
    found = Counter()
    for price in game.rows("price"):
        if price.end <= game.now:
            found["price", price.market, price.product, price.zone, price.start, price.price] += 1
    with game.view() as (view, _):
        for basis in game.rows("basis"):
            is_open = basis.period <= day_of(game.now) and not basis.is_final
            if not is_open or basis.book not in books:
                continue
            issued, pending, *_ = standing(view, basis)
            # The rate for residual delivery is the configuration's until the basis is issued.
            pending = [entry for entry in pending if issued or "residual" not in entry.line.detail]
            for line in (entry.line for entry in issued + pending):
                if line.end <= game.now:
                    key = (line.provider, line.rule, line.product, line.zone, line.start)
                    found[key] += line.amount
    return found


def moved(before, after, sender):
    """What differs between two answers of `ended`, but for what the sender owns up to."""
    for key in sorted(before.keys() | after.keys(), key=str, reverse=True):
        if before[key] != after[key] and key[:2] != (sender, "mfrr.undelivered"):
            yield f"{' '.join(map(str, key))} went from {before[key]} to {after[key]}"


@holds(AT_THE_END)
def all_that_is_decided_is_issued(game):
    with game.view() as (view, _):
        for basis in game.rows("basis"):
            if pending := standing(view, basis).pending:
                yield f"{basis.book} of {basis.period} still lacks {pending[0].line[:11]}"
