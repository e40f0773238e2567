"""The API, on the demo's store."""

from handlers.markets import ACTIONS
from tests.support.desk import A
from tests.support.tools import ROOT


def test_openapi_lists_every_action_with_its_keys(api):
    paths = api.get("/openapi.json").json()["paths"]
    assert {f"/api/actions/{name}" for name in ACTIONS} <= paths.keys()
    body = paths["/api/actions/activate"]["post"]["requestBody"]["content"]["application/json"]
    assert "mw" in body["schema"]["required"]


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


def test_every_kind_of_document_is_served_as_json(api):
    sent = {one["message_type"]: one for one in api.get("/api/outbox?limit=1000").json()}
    assert len(sent) > 10
    for message in sent.values():
        assert api.get(f"/api/outbox/{message['number']}/json").json()["mRID"] == message["id"]
    journal = api.get("/api/journal?limit=1000").json()
    (rejected,) = (one for one in journal if one["verdict"] == "rejected")
    (series,) = api.get(f"/api/journal/{rejected['number']}/json").json()["Bid_TimeSeries"]
    (period,) = series["Period"]
    assert (period["resolution"], period["Point"][0]["energy_Price.amount"]) == ("PT15M", "80.25")
    assert "no valid document" in api.get("/api/journal/1/json").json()["error"]


def test_check_takes_an_edition(api):
    off_step = (ROOT / "fixtures/demo/mfrr-bid-off-step.xml").read_bytes()

    def checked(terms):
        return api.post("/api/check", params={"terms": terms}, content=off_step).json()

    assert checked("by-date")["edition"] == "mfrr-2023"
    assert checked("mfrr-2022")["edition"] == "mfrr-2022"
    assert "did you mean mfrr-eam" in checked("mfrr-ema")["error"]


def test_the_operator_says_whose_document_it_sends(api):
    assert "say who sends it" in api.post("/api/documents", content=b"<a/>").json()["error"]
    answer = api.post("/api/documents", params={"party": A}, content=b"<a/>").json()
    assert (answer["verdict"], answer["acknowledgement"]["party"]) == ("rejected", A)
