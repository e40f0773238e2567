"""A store that is locked, hung, wrongly made or much asked; and the alerts that tell of it."""

import re
from concurrent.futures import ThreadPoolExecutor

import psycopg

from gateway.service.health import PARTS
from gateway.store.database import Store
from gateway.store.pool import RESERVED, SHARED
from tests.support.site import CONSOLE, becomes_ready, shows
from tests.support.tools import ROOT


def test_a_store_that_is_locked_at_start_is_waited_for(new_site):
    site = new_site(1)
    Store(f"sqlite:///{site.folder}/gateway.db").open().close()
    with site.locked():
        worker = site.serve(wait=False)
        assert "locked" in worker.wait_for("store.down")[0]["error"]
    assert worker.ready().stop() == 0


def test_a_file_that_is_no_store_is_a_mistake(new_site):
    site = new_site(1)
    (site.folder / "gateway.db").write_text("not a database, " * 100)
    refused = site.run("serve")
    assert (refused.returncode, "not a database" in refused.stderr) == (2, True)


def test_a_database_that_is_not_utf8_is_refused_with_the_cure(new_site, postgres):
    url = postgres.database("ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0")
    refused = new_site(1, store={"url": url}).run("serve")
    assert refused.returncode == 2 and refused.stderr.count("\n") == 1
    assert "SQL_ASCII" in refused.stderr and "--encoding=UTF8" in refused.stderr


def test_a_hung_postgresql_shows_and_bursts_leak_no_connection(new_site, postgres, closer):
    site = new_site(1, store={"url": (url := postgres.database())}, console=CONSOLE)
    worker = site.serve()
    api = closer(worker.api())
    routes = ["/health/ready", "/api/journal", "/metrics"] * 40
    becomes_ready(api)
    assert {one.status_code for one in ThreadPoolExecutor(60).map(api.get, routes)} == {200}
    with psycopg.connect(url) as connection:
        ours = "SELECT count(*) FROM pg_stat_activity WHERE application_name LIKE 'ecp-gateway %'"
        ours += " AND datname = current_database()"
        assert 1 <= connection.execute(ours).fetchone()[0] <= SHARED + RESERVED

    with postgres.frozen():
        shows(worker, api, "store", "store.down")
    becomes_ready(api)
    worker.wait_for("store.up")


def test_the_alert_rules_cover_every_part_and_use_only_metrics_that_exist(new_site, closer):
    rules = (ROOT / "deploy/prometheus/alerts.yml").read_text()
    exported = closer(new_site(1, console=CONSOLE).serve().api()).get("/metrics").text
    assert set(re.findall(r'ecp_up\{part="(\w+)"\}', rules)) == set(PARTS)
    used = re.findall(r"ecp_\w+(?:\{.*?\})?", rules)
    assert [
        name for name in used if not re.search(rf"^{re.escape(name)}[ {{]", exported, re.M)
    ] == []
