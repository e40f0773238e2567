"""A mistake names the file, the key and the fix, ends with status 2, and is never a traceback."""

from datetime import date

import pytest

from handlers.core.register import RegulatingObject
from tests.support.tools import ROOT

BID = ROOT / "fixtures/demo/mfrr-bid-off-step.xml"
GROUP = '[[provider]]\nid = "7080000000012"\n[[provider.group]]\nid = "G"\nzone = "NO2"\n'


def objects(*keys, group=""):
    return (
        GROUP
        + group
        + "".join(
            f'\n[[provider.group.object]]\nid = "O{n}"\n{text}' for n, text in enumerate(keys)
        )
    )


HYDRO, STORAGE = 'technology = "hydro"\n', 'technology = "storage"\n'
NEED = '[[fcr.need]]\nauction = "D-1"\nproduct = "fcr-n"\n'
QUALIFIED = HYDRO + "prequalified = { fcr-n = 5 }\nprequalified_on = 2023-01-01\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[terms", "not valid TOML"),
        ('[trems]\nmfrr = "x"', "trems: unknown key; did you mean terms?"),
        ('terms.mfrr = "mfrr-2024"', "terms.mfrr: no edition mfrr-2024; use one of mfrr-2023,"),
        ("[[provider]]\nid = 7080000000012", "provider[1].id: it must be text; put it in quotes"),
        ('[[provider]]\nid = "../x"', "a party id is a GLN or an EIC"),
        ('[provider]\nid = "1"', "provider: it must be a list"),
        (
            GROUP.replace("NO2", "NO6"),
            "provider[1] (7080000000012).group[1] (G).zone: it must be 'NO1'",
        ),
        (GROUP + "zoen = 1", "group[1] (G).zoen: unknown key; did you mean zone?"),
        (
            GROUP + GROUP.replace("012", "029"),
            "provider[2] (7080000000029).group[1] (G).id: group G already stands in provider",
        ),
        (objects(HYDRO, HYDRO).replace("O1", "O0"), "object O0 already stands in group G"),
        (
            objects(HYDRO, 'technology = "consumption"'),
            "object[2] (O1).technology: consumption cannot share a group with hydro",
        ),
        (objects(HYDRO, STORAGE), "or record storage_exemption = true"),
        (objects(HYDRO + 'zone = "NO1"'), "O0 is in NO1 but its group in NO2"),
        (
            objects(HYDRO, HYDRO + 'balance_responsible = "X"'),
            "a group has one balance responsible party",
        ),
        (objects(HYDRO + "prequalified = { mfrr = 5 }"), "prequalified_on: it is missing"),
        (
            'terms.fcr = "fcr-2023"\n' + objects(QUALIFIED + 'balance_responsible = "X"'),
            "it must be the provider itself",
        ),
        ('[[fcr.need]]\nauction = "D-3"', "[fcr]: need[1].auction: it must be 'D-2' or 'D-1'"),
        ('store.url = "mysql://me:hush@host/db"', "store.url: write it as sqlite:///gateway.db"),
        (
            'amqp.url = "${NO_SUCH_VARIABLE}"',
            "amqp.url: the environment variable NO_SUCH_VARIABLE is not set",
        ),
        ('console.token = "$TOKEN"', "console.token: write a variable with braces"),
        (NEED + "mw = [1, 2]", "mw: it has 2 values; give one number, or 24 of them"),
        (2 * (NEED + "mw = 1\n"), "fcr-n in D-1 stands twice"),
        ("", "`serve` needs a register"),
        (
            'amqp = { url = "amqp://127.0.0.1:1", party.7080000000012 = { inbox = "q", outbox = '
            '"q" } }\n' + GROUP,
            "the queue q is also used",
        ),
    ],
)
def test_in_a_configuration(text, message, cli, tmp_path):
    (file := tmp_path / "site.toml").write_text(text)
    status, out, err = cli("serve", "--config", file)
    assert (status, out) == (2, "")
    assert f"{file}: " in err and message in err and "hush" not in err


def test_storage_may_share_a_group_that_records_the_exemption(cli, tmp_path):
    (file := tmp_path / "site.toml").write_text(
        objects(STORAGE, HYDRO, group="storage_exemption = true")
    )
    assert cli("check", BID, "--config", file)[0] == 1


@pytest.mark.parametrize(
    ("dates", "last"),
    [
        ({"prequalified_on": "2020-02-29"}, date(2025, 2, 28)),
        ({"prequalified_on": "2023-05-01", "ends_on": "2024-06-30"}, date(2024, 6, 30)),
        ({"prequalified_on": "2023-05-01", "ends_on": "2030-01-01"}, date(2028, 5, 1)),
        ({"prequalified_on": "2018-05-01", "dispensation_until": "2024-12-31"}, date(2024, 12, 31)),
    ],
)
def test_a_prequalification_ends_after_five_years_or_on_a_recorded_date(dates, last):
    assert RegulatingObject(id="O", technology="hydro", **dates).last_day() == last


STEP = "[[step]]\nat = 2024-01-17T08:00:00+01:00\n"
ACTIVATE = STEP + 'do = "activate"\ndirection = "up"\n'
ORDERED = (
    STEP
    + 'do = "bid"\nmarket = "mfrr"\nfrom = "1"\nid = "a"\ngroup = "G"\nzone = "NO1"\nmw = 10\n'
    + "price = 60\nstart = 2024-01-17T09:00:00Z\n"
    + ACTIVATE
    + "mw = 10\nstart = 2024-01-17T09:00:00Z\n"
    + STEP
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "step: it is missing"),
        (STEP + 'do = "activte"', "step 1: do: there is no step activte; did you mean activate?"),
        (ACTIVATE, "step 1: mw: it is missing; add it"),
        (ACTIVATE + "mw = -1", "step 1: mw: it must be greater than 0 (found -1)"),
        (ACTIVATE + "mw = nan", "step 1: mw: it must be a finite number"),
        (ACTIVATE + 'mw = 1\nzone = "NO1"', "zone: unknown key; did you mean zones?"),
        (ACTIVATE.replace("+01:00", "") + "mw = 1", "step 1: at: the time has no zone"),
        (ACTIVATE + 'mw = 1\nexpect = "mfrr.gat"', "did you mean mfrr.gate?"),
        (ACTIVATE + 'mw = 1\nbid = "x"', "no mFRR bid has the id x"),
        (
            "until = 2024-01-01T00:00:00Z\n" + ACTIVATE + "mw = 1",
            "until: it lies before the last step",
        ),
        (
            ACTIVATE + "mw = 1\n" + ACTIVATE.replace("08:", "07:") + "mw = 1",
            "step 2: at: it lies before the step above",
        ),
        (STEP + 'do = "send"\nfile = "none.xml"', "step 1: file: there is no file"),
        (STEP + 'do = "send"\ntext = "junk"', "step 1: from: the document names no sender"),
        (STEP + 'do = "day-ahead"\nfile = "day.toml"', "day.toml: no header row with the columns"),
        (
            STEP
            + 'do = "fcr-need"\nauction = "D-1"\n'
            + 'day = 2024-01-18\nproduct = "fcr-n"\nmw = [1, "x"]',
            "mw[2]: it must be a number",
        ),
        (STEP + 'do = "expect-alarm"\nrule = "mfrr.respons"', "did you mean mfrr.response?"),
        (STEP + 'do = "expect-amount"\nrule = "fcr.shortfal"', "did you mean fcr.shortfall?"),
        (STEP + 'do = "expect-price"\nmarket = "mfr"', "market: there is no such market"),
        (STEP + 'do = "expect-price"\nproduct = "up"', "product: there is no such product"),
        (STEP + 'do = "expect-price"\nzones = []', "zones: "),
        (STEP + 'do = "expect-document"\ntype = "a40"', "type: write how a message type ends"),
        (STEP + 'do = "expect-document"\nfields = { a.b = 1 }', "has a dot in quotes"),
        (STEP + 'do = "expect-document"\nfields = { "a/" = 1 }', "'a/' is no path"),
        (STEP + 'do = "start"\nexpect = "done"', "expect: start has no verdict"),
        (STEP + 'do = "outage"\nuntil = 2024-01-01T00:00:00Z', "until: it must lie after at"),
        (STEP + 'do = "stop"\nexpect = { mfrr-eam = "done" }', "names no edition in force"),
        (STEP + 'do = "timer"\nname = "x"\ndue = 2024-01-17T00:00:00Z', "there is no such timer"),
        (STEP + 'do = "bid"\nmarket = "fcr"\ngroup = "G"', "group: it is missing or not in the"),
        (ORDERED + 'do = "respond"\nunavailable = ["b"]', "unavailable: the order has no bid b"),
        ('config = "none.toml"\n' + ACTIVATE + "mw = 1", "config: there is no file"),
    ],
)
def test_in_a_scenario(text, message, cli, tmp_path):
    (file := tmp_path / "day.toml").write_text(text)
    status, _, err = cli("replay", file, "--log-level", "error")
    assert status == 2
    assert f"{file}: " in err and message in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "none.xml"], "none.xml: cannot be read"),
        (["check", BID, "--at", "10:00"], "at: write a date as 2024-01-17"),
        (["check", BID, "--terms", "eam"], "there is no edition eam; use one of"),
        (["check", BID, "--terms", "mfrr-eam", "--terms", "mfrr-2022"], "editions of one market"),
        (["check", BID, "--at", "2024-01-17T08:00 01:00"], "the + of the zone has become a space"),
        (["replay", BID.parent / "demo.toml", "--store", "no/x.db"], "there is no folder no"),
        (["act", "activate", "--mw", "1"], "--config is missing"),
        (["act", "congestion", "--areas", "[NO1", "--config", "x"], "areas: not a TOML list"),
        (["rules", "mfrr.gat"], "did you mean mfrr.gate?"),
        (["trace", "x", "--config", ROOT / "fixtures/demo/gateway.toml"], "there is no store yet"),
        (
            ["trace", "x", "--config", ROOT / "fixtures/demo/gateway.toml", "--store", BID],
            "not a database",
        ),
        ([], "usage: ecp-gateway"),
    ],
)
def test_in_a_call(arguments, message, cli):
    status, _, err = cli(*arguments)
    assert status == 2 and message in err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_toml_as_windows_saves_it_reads_as_the_clean_file(encoding, cli, tmp_path):
    text = STEP + 'do = "exclude"\nprovider = "1"\nmarket = "fcr"\nreason = "blåbær"\n' + STEP
    text += 'do = "bid"\nmarket = "fcr"\nfrom = "1"\nid = "a"\nzone = "NO1"\n'
    text += "start = 2024-01-18T09:00:00Z\nmw = 1\n"
    (file := tmp_path / "day.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert cli("replay", file, "--out", tmp_path)[0] == 0
    assert "blåbær" in next(tmp_path.glob("1/*.xml")).read_text()
