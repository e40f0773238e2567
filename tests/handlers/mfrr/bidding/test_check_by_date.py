"""`check` with neither --config nor --terms."""

import json
from datetime import timedelta

import pytest

from gateway.simulation.drafts import BidDraft, Envelope, bid_document, id_from
from tests.support.desk import A, utc
from tests.support.tools import xml_of


@pytest.fixture
def check(cli, tmp_path):
    def run(day, *options, short_name=False, **keys):
        start = utc(f"{day}T09:00")
        draft = BidDraft(
            id="a", group="G", zone="NO2", start=start, **{"mw": 20, "price": 60} | keys
        )
        envelope = Envelope(A, A, start - timedelta(hours=2), id_from(day))
        document = bid_document(envelope, "mfrr", [draft if short_name else draft.with_uuids()])
        (tmp_path / "bids.xml").write_bytes(xml_of(document))
        status, out, _ = cli("check", tmp_path / "bids.xml", *options)
        return status, json.loads(out) if "--json" in options else out

    return run


@pytest.mark.parametrize(
    ("day", "edition"),
    [
        ("2023-06-01", "mfrr-2023"),
        ("2025-03-03", "mfrr-2023"),
        ("2025-03-04", "mfrr-eam"),
        ("2025-12-01", "mfrr-eam"),
        ("2025-12-02", "mfrr-2025"),
    ],
)
def test_the_delivery_day_picks_the_edition(check, day, edition):
    status, result = check(day, "--json")
    assert (status, result["edition"], result["warnings"]) == (0, edition, [])


def test_one_mw_is_legal_today_unless_other_terms_are_named(check):
    assert check("2026-01-14", mw=1)[0] == 0
    assert check("2026-01-14", "--terms", "mfrr-2023", mw=1)[0] == 1


def test_what_only_the_default_accepts_is_accepted_with_a_warning_for_each_fault(check):
    status, result = check("2026-01-14", "--json", short_name=True, mw="20.5")
    assert (status, result["accepted"], result["findings"]) == (0, True, [])
    assert (result["edition"], result["in_force"]) == ("mfrr-2023", "mfrr-2025")
    assert [one["rule"] for one in result["warnings"]] == ["series.id", "mfrr.quantity"]
    _, out = check("2026-01-14", short_name=True)
    assert "warning: [series.id]" in out and "warning: mfrr-2025 is in force" in out


def test_what_both_reject_gets_the_faults_of_the_terms_in_force(check):
    status, result = check("2026-01-14", "--json", short_name=True, mw=1)
    assert (status, result["edition"]) == (1, "mfrr-2025")
    assert [one["rule"] for one in result["findings"]] == ["series.id"]


def test_it_says_that_an_old_document_would_get_no_answer(check):
    assert "acknowledgement" not in check("2026-01-14", "--at", "2026-01-14T07:15:00Z", mw=1)[1]
    status, out = check("2026-01-14", "--at", "2026-01-14T07:15:01Z", mw=1)
    assert status == 1 and "[doc.stale]" in out and "would send no acknowledgement" in out
