"""Providers answer their orders: at once, late, twice, against themselves, or never."""

from tests.stateful.moves import move
from tests.stateful.world import SECOND

_REACH = 1500
"""`respond` looks only so far back in the outbox."""


def orders_sent(p):
    """Each order document, oldest first, with the bids that it names."""
    found = []
    for event in p.game.events:
        for _, order in event.changed("mfrr_order"):
            for message in event.messages:
                if order and message.id == order.document:
                    found.append((message, [line.bid for line in order.lines]))
    return sorted(found, key=lambda pair: pair[0].number)


def _answer(p, message, bids, declines):
    newest = next(event for event in reversed(p.game.events) if event.messages).messages[-1]
    if newest.number - message.number > _REACH:
        return
    later = [m for m, _ in orders_sent(p) if m.party == message.party and m.number > message.number]
    unavailable = p.sample(bids, p.randint(1, len(bids))) if p.maybe(declines) else None
    p.do("respond", sent_to=message.party, back=len(later), unavailable=unavailable)


def answer_new_orders(p, since):
    """Those sent after journal entry `since`."""
    for message, bids in orders_sent(p):
        if message.entry > since and p.maybe(0.8):
            seconds = p.choice([5, 20, 60, 100, 400, 1500])
            p.later(p.now + seconds * SECOND, lambda p, m=message, b=bids: _answer(p, m, b, 0.3))


@move("delivery", "hindsight", weight=3)
def answer_any_order(p):
    if orders := orders_sent(p):
        _answer(p, *p.choice(orders[-p.choice([2, 5, 40]) :]), declines=0.7)


@move("delivery", weight=0.5)
def acknowledge(p):
    if orders := orders_sent(p):
        p.do("acknowledge", sent_to=orders[-1][0].party, accepted=p.random() < 0.7)
