"""What the operator may do alike in FCR and in the aFRR and mFRR capacity auctions."""

from tests.stateful.world import GROUPS, HOUR, owner, zone_of


def on_a_bid(p, do, bid, **keys):
    if bid:
        hours = {"start": bid.start, "end": bid.start + HOUR} if p.maybe(0.5) else {}
        which = {"bid": bid.id, "provider": bid.provider, "auction": bid.auction}
        p.do(do, **which, **hours, **keys, reason="the grid")


def hand_over(p, do, prefix, **keys):
    """Moves a duty to another of the holder's groups, or transfers it to a rival's."""
    duty = p.row(f"{prefix}_duty", lambda duty: duty.start > p.now)
    if not duty:
        return
    is_transfer = do.endswith("transfer")
    groups = [
        group
        for group in GROUPS
        if zone_of(group) == duty.zone
        and group != duty.group
        and (owner(group) != duty.holder) == is_transfer
    ]
    obligation = p.game.state[f"{prefix}_obligation"][duty.start, duty.provider, duty.obligation]
    group = p.choice(groups or list(GROUPS))
    keys |= {"to_group": group, "to_provider": owner(group) if is_transfer else None}
    keys |= {"from_group": duty.group or None, "mw": p.maybe(0.4, 2)}
    if prefix == "frr":
        keys["market"] = duty.product.partition("-")[0]
    if p.maybe(0.5):
        keys |= {"start": duty.start, "end": duty.start + HOUR}
    p.do(do, provider=duty.holder, bid=obligation.bid, **keys)
