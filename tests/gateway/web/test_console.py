"""The demo's console: its API, its guard, and its pages in headless Chromium."""

import os
import re
from contextlib import closing

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from handlers.markets import ACTIONS
from tests.support.desk import A, utc
from tests.support.site import CONSOLE, TOKEN, Site, Worker, bids, provider
from tests.support.tools import COMMAND, ROOT, program

MARKUP = "<img src=x onerror=alert(1)><b id=injected>"
PAGES = {
    "Messages": "table",
    "Merit order": "rect.taken",
    "Prices": "path.mfrr-up",
    "Orders and alarms": "#alarms",
    "Statements": "#total",
    "Check": "textarea",
}


@pytest.fixture(scope="module")
def demo():
    worker = Worker([*COMMAND, "demo", "--console", "127.0.0.1:0"])
    try:
        address, token = worker.url.split("/?token=")
        yield address, token
        assert worker.stop() == 0
    finally:
        worker.kill()


@pytest.fixture
def api(demo, closer):
    return closer(
        httpx.Client(
            base_url=demo[0], headers={"Authorization": f"Bearer {demo[1]}"}, trust_env=False
        )
    )


@pytest.fixture
def page():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1360, "height": 860})
        page.troubles = []
        page.on("dialog", lambda dialog: (page.troubles.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", lambda error: page.troubles.append(str(error)))
        page.on(
            "console",
            lambda line: "Content Security" in line.text and page.troubles.append(line.text),
        )
        page.on(
            "request",
            lambda request: (
                request.url.startswith("http://127.0.0.1:") or page.troubles.append(request.url)
            ),
        )
        yield page
        browser.close()
    assert page.troubles == []


def test_all_but_health_needs_the_token(demo, api):
    paths = api.get("/openapi.json").json()["paths"]
    assert {f"/api/actions/{name}" for name in ACTIONS} <= paths.keys()
    assert (
        "mw"
        in paths["/api/actions/activate"]["post"]["requestBody"]["content"]["application/json"][
            "schema"
        ]["required"]
    )
    with httpx.Client(base_url=demo[0], trust_env=False) as stranger:
        for path, methods in (
            paths | {p: ["get"] for p in ("/", "/openapi.json", "/static/live.js", "/?token=wrong")}
        ).items():
            for method in methods:
                status = stranger.request(
                    method, path, headers={"Authorization": "Bearer wrong"}
                ).status_code
                assert status == (200 if path.startswith("/health") else 401), path


def test_a_cookie_alone_changes_nothing(demo, api):
    before = api.get("/api/journal?limit=1000").json()
    with httpx.Client(base_url=demo[0], trust_env=False) as browser:
        signed_in = browser.get("/", params={"token": demo[1]}).headers["set-cookie"]
        assert (
            "HttpOnly" in signed_in and "SameSite=strict" in signed_in and demo[1] not in signed_in
        )
        key = re.search(r'name="form_key" value="(\w+)"', browser.get("/orders").text)[1]
        assert browser.post("/api/actions/stop", json={}).status_code == 401
        assert browser.post("/orders", data={"action": "stop"}).status_code == 422
        for foreign in ({"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"}):
            assert (
                browser.post(
                    "/orders", data={"action": "stop", "form_key": key}, headers=foreign
                ).status_code
                == 403
            )
    assert api.get("/api/journal?limit=1000").json() == before


def test_the_api_reads_state_and_takes_no_paths(api):
    day = {"day": "2024-01-17"}
    for path, count in {
        "bids/fcr": 6 * 24,
        "bids/capacity": 2 * 19,
        "obligations/capacity": 2 * 19,
        "plans": 4 * 24,
        "activations": 7,
    }.items():
        assert len(api.get(f"/api/{path}", params=day).json()) == count, path
    assert {
        "start": "2024-01-17T07:00Z",
        "product": "mfrr-down",
        "zone": "NO4",
        "price": "22.5",
    }.items() <= next(
        row
        for row in api.get("/api/prices", params=day).json()
        if row["price"] == "22.5" and row["zone"] == "NO4"
    ).items()
    assert [alarm["rule"] for alarm in api.get("/api/alarms").json()] == ["mfrr.preliminary"]
    assert api.get("/api/outbox/1/body").headers["content-disposition"].startswith("attachment")
    assert api.get("/api/trace", params={"id": "north-down"}).json()[0]["what"].endswith("accepted")
    assert api.post("/api/check", content=b"<a/>").json()["findings"][0]["rule"] == "doc.xml"
    assert (
        api.post(
            "/api/actions/day-ahead", json={"file": str(ROOT / "fixtures/demo/day-ahead.csv")}
        ).status_code
        == 422
    )
    refused = api.post("/api/actions/skip-bid", json={"bid": "none", "reason": "x"})
    assert refused.status_code == 409
    assert (
        api.get("/api/journal", params={"after": refused.json()["number"] - 1}).json()[0]["verdict"]
        == "refused"
    )
    assert "ecp_alarms_open 1.0" in api.get("/metrics").text


def test_every_page_shows_the_demo(demo, page, tmp_path):
    """SCREENSHOTS=DIR keeps a picture of each page."""
    folder = os.environ.get("SCREENSHOTS", tmp_path)
    page.goto(demo[0])
    page.get_by_label("Token").fill(demo[1])
    page.get_by_role("button").click()
    for name, mark in PAGES.items():
        page.get_by_role("link", name=name, exact=True).click()
        expect(page.locator(mark).first).to_be_attached()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.screenshot(path=f"{folder}/{name}.png")
    page.get_by_label("XML").fill((ROOT / "fixtures/demo/mfrr-bid-off-step.xml").read_text())
    page.get_by_role("button", name="Check").click()
    expect(page.locator("#verdict")).to_contain_text("Rejected under mfrr-2023")
    expect(page.locator(".marked")).to_contain_text("<Point>")
    expect(page.locator(".marked + p")).to_contain_text("mfrr.price-step")
    page.screenshot(path=f"{folder}/Checked.png", full_page=True)


def test_live_flow_forms_and_provider_text_that_looks_like_markup(page, tmp_path):
    register = [provider(A) | {"name": MARKUP}]
    with closing(
        Site(
            tmp_path, [A], provider=register, console=CONSOLE, clock={"start": "2024-01-17T07:00Z"}
        )
    ) as site:
        worker = site.serve()
        api, start = worker.api(), utc("2024-01-17T09:00")
        page.goto(f"{worker.url}?token={TOKEN}")
        for serial, keys in enumerate(
            ({"id": MARKUP}, {"id": "</textarea>" + MARKUP, "group": MARKUP})
        ):
            (tmp_path / f"ecp/{A}/outbox/{serial}.xml").write_bytes(bids(A, serial, start, **keys))
        page.locator("tr", has=page.locator(".rejected")).get_by_role("link").click()
        expect(page.locator(".marked + p").first).to_contain_text(MARKUP)
        assert 'ecp_rejections_total{rule="series.group"} 1.0' in api.get("/metrics").text

        api.post(
            "/api/actions/day-ahead",
            json={"zone": "NO2", "start": start.isoformat(), "prices": [50]},
        )
        api.post("/api/clock", json={"to": start.isoformat()})
        page.get_by_role("link", name="Orders and alarms").click()
        for mw, notice in (("lots", "mw: it must be a number"), ("15", "15 of 15 MW up")):
            page.locator("#activate [name=mw]").fill(mw)
            page.get_by_role("button", name="Activate").click()
            expect(page.locator("main .notice")).to_contain_text(notice)
        expect(page.locator("#running")).to_contain_text(MARKUP)
        api.post("/api/clock", json={"to": "2024-01-17T09:05Z"})
        expect(page.locator("#alarms")).to_contain_text("is not answered")
        page.get_by_role("button", name="Stop now").click()
        expect(page.locator("#running")).to_contain_text("None.")
        page.get_by_role("button", name="Close").click()
        expect(page.locator("#alarms")).to_contain_text("None.")
        assert [e.name for e in site.journal("action") if e.party == "console"] == [
            "activate",
            "stop",
            "close-alarm",
        ]

        api.post("/api/clock", json={"to": "2024-01-17T10:00Z"})
        for path in (
            "",
            "merit-order",
            "statements",
            "outbox/2",
            "journal/2",
            f"statements?provider={MARKUP}",
        ):
            page.goto(worker.url + path)
            assert "onerror" in page.content() and page.locator("#injected, img").count() == 0, path
        page.goto(worker.url + "check")
        page.get_by_label("XML").fill("</textarea>" + MARKUP)
        page.get_by_role("button", name="Check").click()
        expect(page.get_by_label("XML")).to_have_value("</textarea>" + MARKUP)
        assert page.locator("#injected, img").count() == 0
