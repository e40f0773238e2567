"""From an action's class to its form, and from a filled form to the action."""

from decimal import Decimal

import pytest
from starlette.datastructures import FormData

from gateway.web.pages.actions import asks_first
from gateway.web.pages.forms import FormError, action_of, fields_of
from gateway.web.words import retold
from handlers.markets import ACTIONS
from tests.support.desk import A, utc


async def filled(name, *pairs, **keys):
    kind = ACTIONS[name]
    return await action_of(kind, fields_of(kind, {A: "A"}), FormData([*pairs, *keys.items()]))


def test_every_action_has_a_form_with_a_plain_control_for_each_key(api):
    for name, kind in ACTIONS.items():
        page = api.get(f"/actions/{name}").text
        assert all(f'name="{key}' in page for key in kind.model_fields), name
        assert "json" not in {field.control for field in fields_of(kind, {})}, name


def test_what_stops_excludes_or_reclaims_asks_first():
    assert all(asks_first(ACTIONS[name]) for name in ("stop", "exclude", "reclaim", "suspend"))


async def test_lists_tables_and_times_are_read_as_typed():
    need = await filled(
        "fcr-need",
        ("zone_minimum.NO2", "5"),
        auction="D-1",
        day="2024-01-17",
        product="fcr-n",
        mw="1 2.5, 3",
    )
    assert (need.mw, need.zone_minimum) == ((1, Decimal("2.5"), 3), {"NO2": 5})
    assert (await filled("congestion", areas="NO3 NO4\r\n\r\nNO5")).areas == (
        ("NO3", "NO4"),
        ("NO5",),
    )
    assert (await filled("congestion")).areas == ()
    assert (await filled("heartbeat", on="no")).on is False
    zones = [("zones", "NO1"), ("zones", "NO4")]
    order = await filled("activate", *zones, direction="up", mw="10", start="2024-07-01T10:00")
    assert (order.zones, order.start) == (("NO1", "NO4"), utc("2024-07-01T08:00"))
    order = await filled("activate", direction="up", mw="10", start="2024-10-27T02:30+01:00")
    assert order.start == utc("2024-10-27T01:30")


@pytest.mark.parametrize("start", ["2024-10-27T02:30", "2024-03-31T02:30"])
async def test_each_mistake_stands_at_its_field(start):
    with pytest.raises(FormError) as errors:
        await filled("activate", mw="42,5", start=start)
    faults = errors.value.faults
    assert faults.keys() == {"direction", "mw", "start"}
    assert "decimal point" in faults["mw"] and "clocks change" in faults["start"]


def test_a_message_is_retold_in_oslo_time_and_stays_text():
    text = f"{A} <b> from 2024-10-27T00:30Z to 2024-10-27T01:30Z, not 2024-13-01T00:00Z"
    told = retold(text, {A: "<i>Hydro</i>"})
    assert "<b>" not in told and "<i>" not in told
    assert told.striptags() == (
        "<i>Hydro</i> <b> from Sun 27 Oct 02:30 CEST to 02:30 CET, not 2024-13-01T00:00Z"
    )
