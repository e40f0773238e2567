"""Another project's bids, through the endpoint of a real `serve`, to a settled statement."""

import json
import subprocess
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal

from gateway.simulation.drafts import Envelope, id_from, response_to
from handlers.core.times import DAY, HOUR, MINUTE, QUARTER, ceil, day_of, show
from schemas import wire
from tests.support.endpoint import A, EndpointSite, take
from tests.support.site import CONSOLE
from tests.support.tools import free_port, peer, texts, xml_of


def test_bids_built_by_nexa_are_cleared_ordered_and_paid(tmp_path):
    # The library stamps its documents with the real time, so the virtual clock starts there.
    now = datetime.now(UTC).replace(microsecond=0)
    start = ceil(now, HOUR) + HOUR
    command = [*peer("nexa_portfolio.py"), A, f"G{A}-0", show(start), show(start + QUARTER)]
    console = CONSOLE | {"listen": f"127.0.0.1:{free_port()}"}
    tables = {"terms": {"mfrr": "mfrr-2025"}, "clock": {"start": now}, "console": console}
    with closing(EndpointSite(tmp_path, [A], **tables)) as site:
        api, client = site.serve().api(), site.amqp(A)

        def post(path, **keys):
            api.post(f"/api/{path}", json=keys).raise_for_status()

        def order_at(instant):
            post("clock", to=show(instant))
            order = wire.read(take(client, "A39").body).document
            answer = response_to(Envelope(A, A, instant, id_from(instant)), order)
            client.send(xml_of(answer))
            assert texts(take(client, "A41-ACK").body, "code") == ["A01"]
            return [series.periods[0].points[0].quantity for series in order.series]

        post("actions/day-ahead", zone="NO2", start=show(start), prices=[50])
        client.send(subprocess.check_output(command))
        assert texts(take(client, "A37-ACK").body, "code") == ["A01"]
        post("actions/mfrr-need", zone="NO1", start=show(start), mw=[71, 8])

        # 1 MW at 51, the first part at 55, the inclusive pair at 58, and 50 of the exclusive at 60.
        assert order_at(start - 7 * MINUTE) == [1, 10, 5, 5, 50]
        # The bid at 52 falls away, since the 1 MW ran. That leaves the linked one at 90.
        assert order_at(start + 8 * MINUTE) == [8]
        post("clock", to=show(start + 16 * DAY))
        week = ("--week", day_of(start), "--format", "json")
        statement = json.loads(site.run("statement", "--provider", A, *week).stdout)
        api.close()
    # 71 MW × 0.25 h × 60 + 8 MW × 0.25 h × 90.
    assert Decimal(statement["total_eur"]) == Decimal("1245.00")
    assert {(line["rule"], line["status"]) for line in statement["lines"]} == {
        ("mfrr.energy", "final")
    }
