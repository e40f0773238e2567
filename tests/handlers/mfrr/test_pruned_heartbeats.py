"""A provider gets 288 heartbeats a day, so `prune` must delete old ones."""

from gateway.store.database import Store
from gateway.store.maintenance import prune
from handlers.mfrr.records import ORDERS
from tests.support.desk import Desk, utc
from tests.support.starter import starter_tables

TEN = utc("2026-01-14T09:00")


def test_pruning_takes_old_heartbeats_and_keeps_real_orders(store_url, closer):
    store = closer(Store(store_url).open())
    tables = {key: starter_tables()[key] for key in ("terms", "provider")}
    desk = Desk(utc("2026-01-14T07:00"), tables=tables, store=store)
    desk.must("bid", market="mfrr", id="b", group="NOKG00001", start=TEN, mw=20, price=90)
    desk.must("activate", direction="up", mw=20, start=TEN)
    desk.must("heartbeat", utc("2026-01-14T08:54"), on=True, providers=["7080000000012"])
    desk.must("heartbeat", utc("2026-01-14T09:06"), on=False)
    desk.advance(utc("2026-04-01T00:00"))
    with store.writing() as session:
        prune(session, TEN)
    kept = sorted((order.sent, bool(order.activations)) for order in desk.find(ORDERS))
    assert kept == [
        (utc("2026-01-14T08:52:30"), True),
        (TEN, False),
        (utc("2026-01-14T09:05"), False),
    ]
