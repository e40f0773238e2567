"""The main paths through the console, in headless Chromium."""

import os
from contextlib import closing

import pytest
from playwright.sync_api import expect

from gateway.web.pages.frame import MENU
from tests.support.desk import A, B, utc
from tests.support.site import CONSOLE, TOKEN, Site, bids, provider
from tests.support.tools import ROOT

MARKUP = "<img src=x onerror=alert(1)><b id=injected>"
OFF_STEP = ROOT / "fixtures/demo/mfrr-bid-off-step.xml"
IN_THE_DEMO = {
    "Overview": "Wednesday 17 January 2024",
    "Messages": "Direct order",
    "Alarms": "Fjord Smelter",
    "Merit orders": "Better prices covered the need",
    "Bids": "mFRR up",
    "Orders": "Confirmed",
    "Prices": "FCR-N",
    "Obligations": "Short in 2 hours",
    "Plans": "Station group NOKG00001",
    "Statements": "Paid to the provider",
    "Report": "Every requirement of the terms is met",
    "Register": "Northern Power",
    "Actions": "Force majeure",
    "Send a document": "Or paste the XML",
    "Check a document": "Edition of the terms",
}

expect.set_options(timeout=60_000)


def sign_in(page, url, token=TOKEN):
    page.goto(url)
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    expect(page.locator("#overview")).to_be_visible()


def go(page, name):
    if page.viewport_size["width"] < 1000:
        page.get_by_role("button", name="Menu").click()
    page.get_by_role("navigation", name="Pages").get_by_role("link", name=name, exact=True).click()
    page.wait_for_load_state()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


@pytest.mark.parametrize("width", [1280, 390])
def test_every_page_shows_the_demo_and_fits(demo, page, tmp_path, width):
    """SCREENSHOTS=DIR keeps a picture of each page."""
    assert list(IN_THE_DEMO) == [name for pages in MENU.values() for name in pages.values()]
    page.set_viewport_size({"width": width, "height": 860})
    sign_in(page, demo.url)
    for name, text in IN_THE_DEMO.items():
        go(page, name)
        expect(page.locator("main")).to_contain_text(text)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{name}-{width}.png")


def test_from_the_first_page_to_a_finding_and_a_bids_story_by_keyboard(demo, page):
    sign_in(page, demo.url)
    for key in ("Tab", "Enter", "Tab", "Tab", "Tab", "Tab", "Tab"):
        page.keyboard.press(key)
    expect(page.locator("#rejections :focus")).to_have_text("mFRR bids")
    page.keyboard.press("Enter")
    expect(page.locator(".marked")).to_contain_text("<Point>")
    expect(page.locator(".marked + p")).to_contain_text("mfrr.price-step")
    expect(page.locator(".steps")).to_contain_text("Acknowledgement to Example Hydro")

    page.get_by_label("Search the messages").fill("north-down")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Direct order").press("Enter")
    expect(page.locator(".steps")).to_contain_text("Activation response from Northern Power")
    page.get_by_role("link", name="north-down").press("Enter")
    # 30 MW down for half an hour, at 22.50.
    expect(page.locator("#pay")).to_contain_text("\N{MINUS SIGN}337.50")


def test_check_takes_an_upload_and_an_edition_and_reclaim_says_what_it_takes(demo, page, api):
    sign_in(page, demo.url)
    go(page, "Check a document")
    page.get_by_label("File").set_input_files(OFF_STEP)
    page.get_by_label("Edition").select_option("mfrr-2022")
    press(page, "Check")
    expect(page.locator("#verdict")).to_contain_text("Rejected under mfrr-2022")
    expect(page.locator(".marked + p").first).to_contain_text("multiple of 0.5")

    journal = api.get("/api/journal?limit=1000").json()
    lines = api.get(f"/api/statements/{B}/2024-W03").json()["lines"]
    earned = sum(float(line["amount_eur"]) for line in lines if line["rule"].startswith("fcr."))
    page.goto(f"{demo.url}actions/reclaim?provider={B}&market=fcr&reason=a+test")
    for name in ("First day", "Last day"):
        page.get_by_label(name).fill("2024-01-17")
    press(page, "Review")
    expect(page.locator("#touched")).to_contain_text(
        f"Northern Power is paid {earned:,.2f} EUR less"
    )
    press(page, "Go back")
    expect(page.get_by_label("Reason")).to_have_value("a test")
    assert api.get("/api/journal?limit=1000").json() == journal


def test_a_provider_uploads_and_the_operator_orders_and_stops(page, tmp_path):
    """Whatever a provider wrote looks like markup, and must stay text."""
    tables = {
        "provider": [provider(A) | {"name": MARKUP}, provider(B)],
        "console": CONSOLE | {"provider_tokens": {A: "of-a"}},
        "clock": {"start": "2024-01-17T07:00Z"},
    }
    with closing(Site(tmp_path, [A, B], **tables)) as site:
        worker, start, main = site.serve(), utc("2024-01-17T09:00"), page.locator("main")
        sign_in(page, worker.url, "of-a")
        expect(page.get_by_role("heading", level=1)).to_have_text("All is well")
        assert page.get_by_role("link", name="Actions").count() == 0
        (tmp_path / f"ecp/{A}/outbox/1.xml").write_bytes(bids(A, 1, start, group=MARKUP))
        page.locator("#rejections").get_by_role("link", name="mFRR bids").click()
        expect(page.locator(".marked + p").first).to_contain_text(MARKUP)
        go(page, "Send a document")
        file = {"name": "a.xml", "mimeType": "text/xml", "buffer": bids(A, 2, start, id=MARKUP)}
        page.get_by_label("File").set_input_files(file)
        press(page, "Send")
        expect(page.get_by_role("heading", level=1)).to_contain_text("Accepted")
        press(page, "Sign out")

        sign_in(page, worker.url)
        page.goto(f"{worker.url}actions/day-ahead")
        prices = b"zone,start,price\nNO2,2024-01-17T09:00Z,50\nNO2,2024-01-17T10:00Z,50\n"
        page.get_by_label("File").set_input_files(file | {"name": "p.csv", "buffer": prices})
        press(page, "Do it")
        expect(page.locator("#summary")).to_contain_text(
            "prices for NO2, Wed 17 Jan 10:00 to 12:00"
        )
        for shown in ("09:00", "10:00"):
            press(page, "Move the clock")
            press(page, "+ 1 hour")
            expect(page.locator("#clock")).to_contain_text(shown)

        page.goto(f"{worker.url}actions/activate?direction=up&mw=lots")
        press(page, "Review")
        expect(page.locator("#mw + .fault")).to_contain_text("must be a number")
        page.locator("#mw:focus").fill("15")
        press(page, "Review")
        press(page, "Confirm")
        expect(page.locator("#summary")).to_contain_text("15 of 15 MW up")

        go(page, "Orders")
        expect(page.locator("#running")).to_contain_text(MARKUP)
        press(page, "Move the clock")
        page.get_by_label("New time").fill("2024-01-17T10:05")
        press(page, "Go there")
        page.get_by_role("link", name="Stop…").first.click()
        press(page, "Review")
        expect(page.locator("#touched tbody")).to_contain_text("10:00\N{EN DASH}10:05")
        assert [entry.name for entry in site.journal("action")] == ["day-ahead", "activate"]
        press(page, "Confirm")
        go(page, "Overview")
        expect(page.locator("#alarms")).to_contain_text("is not answered")
        press(page, "Close")
        expect(page.locator("#alarms")).to_contain_text("None is open.")
        assert [entry.name for entry in site.journal("action")][2:] == ["stop", "close-alarm"]

        worker.api().post("/api/clock", json={"to": "2024-01-17T10:00Z"})
        paths = ["merit-order", "bids", "orders", "statements", "register", "report", "outbox/2"]
        paths += [f"{path}={MARKUP}" for path in ("bid?id", "messages?q", "statements?provider")]
        for path in paths:
            page.goto(worker.url + path)
            assert "onerror" in main.inner_text() and not page.locator("#injected, img").count(), (
                path
            )
        go(page, "Check a document")
        page.get_by_label("XML").fill("</textarea>" + MARKUP)
        press(page, "Check")
        expect(page.get_by_label("XML")).to_have_value("</textarea>" + MARKUP)
        assert not page.locator("#injected, img").count()
