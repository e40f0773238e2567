"""`init`, `sandbox`, `clock` and `sample`, as a new user runs them."""

import io
import json
import sys
from datetime import date
from pathlib import Path

import httpx
import pytest

from gateway.channels.ports import listener
from gateway.harness.endpoint_clients import AmqpClient, MadesClient
from gateway.settings.config import config_from, load_config
from tests.support.desk import A
from tests.support.site import Worker
from tests.support.tools import COMMAND, ROOT, texts

NOW = "2026-01-13T14:00+01:00"
OTHER, AGENT = "9999909919920", "7080000000555"


@pytest.fixture
def bid_file(cli, tmp_path):
    def make(*edits, name="bids.xml", kind="mfrr-bid"):
        text = cli("sample", kind, "--at", NOW, "--provider", OTHER, "--group", "MY-PLANT")[1]
        for old, new in edits:
            text = text.replace(old, new, 1)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return make


@pytest.fixture
def start():
    workers = []

    def run(*arguments):
        workers.append(Worker([*COMMAND, "sandbox", *map(str, arguments)]))
        return workers[-1].ready()

    yield run
    for worker in workers:
        worker.kill()


def test_init_registers_the_files_provider_and_writes_a_scenario_that_passes(
    cli, bid_file, tmp_path
):
    odd = ("MY-PLANT", 'Sør "1" \\ $x')
    files = bid_file(odd), bid_file(("10YNO-2--------T", "10YNO-4--------9"), name="north.xml")
    assert cli("init", tmp_path / "m", "--from", *files)[0] == 0
    config = load_config(tmp_path / "m/gateway.toml")
    own = config.file.provider[0]
    assert (own.id, {g.id: g.zone for g in own.group}) == (
        OTHER,
        {odd[1]: "NO2", "MY-PLANT": "NO4"},
    )
    assert config.by_date == {"mfrr", "fcr", "capacity"} and len(config.file.simulate) == 3
    assert cli("check", *files, "--config", config.source)[0] == 0
    assert cli("replay", tmp_path / "m/scenario.toml")[0] == 0
    status, _, error = cli("init", tmp_path / "m")
    assert status == 2 and "it is there already" in error


def test_an_agent_that_sends_gets_the_usual_ports_and_the_orders(cli, bid_file, tmp_path):
    cli("init", tmp_path / "m", "--from", bid_file((OTHER, AGENT), (">A46<", ">A39<")))
    file = load_config(tmp_path / "m/gateway.toml").file
    assert (file.provider[0].id, file.provider[0].activation_agent) == (OTHER, AGENT)
    assert file.endpoint.party[AGENT].amqp == "127.0.0.1:5672"
    assert cli("replay", tmp_path / "m/scenario.toml")[0] == 0


def test_a_large_fcr_bid_is_amply_prequalified(cli, bid_file, tmp_path):
    file = bid_file(("quantity>1<", "quantity>400<"), kind="fcr-bid")
    cli("init", tmp_path / "m", "--from", file)
    assert cli("check", file, "--config", tmp_path / "m/gateway.toml")[0] == 0


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("</type>", ""), "not well-formed XML"),
        (("10YNO-2--------T", "10Y1001A1001A46L"), "is not the EIC of NO1 to NO5"),
        (("10YNO-2--------T", "10YNO-4--------9"), "a station group lies in one zone"),
        ((OTHER, "[YOUR GLN]"), "is no GLN or EIC"),
        ((">A46<", ">A04<"), "the operator sent this"),
    ],
)
def test_a_file_that_gives_no_register_is_named_and_nothing_is_written(
    edit, message, cli, bid_file, tmp_path
):
    status, _, error = cli(
        "init", tmp_path / "m", "--from", bid_file(), bid_file(edit, name="b.xml")
    )
    assert status == 2 and "b.xml" in error and message in error
    assert not (tmp_path / "m").exists()


@pytest.mark.server
def test_two_sandboxes_run_side_by_side_and_take_a_bid_at_their_endpoints(start, bid_file):
    file = bid_file()
    workers = [start("--from", file, "--clock", NOW, "--rivals", 0, "--json") for _ in range(2)]
    facts = [json.loads(worker.output[0]) for worker in workers]
    for key in ("config", "console", "token", "amqp", "mades"):
        assert facts[0][key] != facts[1][key]
    assert facts[0]["provider"] == OTHER
    for client in (AmqpClient(facts[0]["amqp"]), MadesClient(facts[1]["mades"])):
        client.send(file.read_bytes())
        while not (message := client.receive()).message_type.endswith("ACK"):
            client.confirm(message)
        assert texts(message.body, "code") == ["A01"]
        client.close()
    assert [worker.stop() for worker in workers] == [0, 0]
    assert len(workers[0].output) == 1 and not Path(facts[0]["config"]).parent.exists()


@pytest.mark.server
def test_options_are_kept_in_the_file_so_that_other_commands_see_the_same_market(
    cli, start, tmp_path
):
    config = tmp_path / "gateway.toml"
    cli("init", tmp_path)
    with listener("127.0.0.1:0") as taken:
        config.write_text(config.read_text().replace("8080", str(taken.getsockname()[1])))
        worker = start(tmp_path, "--clock", NOW, "--seed", 7, "--json")
    facts = json.loads(worker.output[0])
    assert "seed = 7" in config.read_text() and "# The gateway plays" in config.read_text()
    assert cli("clock", "--by", "1h30m", "--config", config)[1].startswith("2026-01-13T14:30Z")
    bid = cli("sample", "mfrr-bid", "--mw", 35, "--price", "482.5", "--config", config)[1].encode()
    assert texts(bid, "createdDateTime") == ["2026-01-13T14:30:00Z"]
    assert texts(bid, "quantity.quantity") + texts(bid, "energy_Price.amount") == ["35", "482.50"]
    headers = {"Authorization": f"Bearer {facts['token']}"}
    with httpx.Client(base_url=facts["console"], headers=headers, trust_env=False) as api:
        assert api.get("/api/clock").json()["now"] == "2026-01-13T14:30Z"
    assert worker.stop() == 0

    # With the gateway stopped, `clock` plays the market itself.
    assert cli("clock", "--to", "2026-01-13T15:00Z", "--config", config)[0] == 0
    assert cli("clock", "--config", config)[1].startswith("2026-01-13T15:00Z (Tuesday 16:00")
    for arguments, message in [
        (("clock", "--to", NOW, "--config", config), "it moves forward"),
        (("clock", "--by", "soon", "--config", config), "write it as 90s"),
        (("sandbox", tmp_path, "--clock", "2026-02-01T00:00Z"), "has run on another clock"),
        (("sandbox", tmp_path, "--rivals", 1), "it has 3 rivals, not 1"),
    ]:
        status, _, error = cli(*arguments)
        assert status == 2 and message in error


@pytest.mark.server
def test_clock_and_export_show_a_terminal_how_far_they_have_come(cli, start, tmp_path, monkeypatch):
    start(tmp_path, "--clock", NOW, "--rivals", 1)
    config = ("--config", tmp_path / "gateway.toml")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("gateway.cli.progress._FIRST_SECONDS", 0)
    monkeypatch.setattr("gateway.cli.clock._POLL_SECONDS", 0)
    for command in (("clock", "--by", "1h"), ("export", tmp_path / "journal")):
        status, out, shown = cli(*command, *config)
        assert (status, out.count("\n")) == (0, 1)
        assert shown.startswith(f"\x1b[K{command[0]}: ") and shown.endswith("Z\r\x1b[K")


@pytest.mark.server
def test_a_sandbox_on_the_real_clock_says_where_to_connect_and_what_comes_next(
    cli, start, tmp_path
):
    worker = start(tmp_path, "--rivals", 1)
    status, _, error = cli("clock", "--by", "1h", "--config", tmp_path / "gateway.toml")
    assert status == 2 and "the clock is real" in error
    assert worker.stop() == 0
    said = "".join(worker.output)
    assert all(word in said for word in (A, "amqp://", "?token=", "FCR D-1", "aFRR", "heartbeat"))


def test_a_sample_with_no_configuration_passes_todays_terms_and_the_default(cli, monkeypatch):
    bid = cli("sample", "mfrr-bid")[1].encode()
    for terms in ("by-date", "mfrr-2023"):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(bid)))
        status, out, _ = cli("check", "-", "--terms", terms)
        assert status == 0 and "-: accepted" in out


@pytest.mark.parametrize("kind", ["mfrr-bid", "fcr-bid", "capacity-bid", "afrr-bid", "plan"])
@pytest.mark.parametrize("at", [NOW, "2026-03-28T00:00+01:00", "2025-12-01T17:59+01:00"])
def test_each_sample_is_accepted_under_the_terms_of_its_day(kind, at, cli, tmp_path):
    (tmp_path / "x").write_text(cli("sample", kind, "--at", at, "--terms", "by-date")[1])
    assert cli("check", tmp_path / "x", "--terms", "by-date")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fcr-bid", "--at", "2026-01-13T19:00+01:00"), "the next opens 2026-01-13T23:00Z"),
        (("afrr-bid", "--terms", "capacity-2023"), "has no auctions in Nordic MMS"),
        (("response", "--mw", 3), "--mw has no place in a response"),
        (("mfrr-bid", "--mw", "many"), "mw: it must be a number"),
    ],
)
def test_a_sample_that_cannot_be_made_says_why(arguments, message, cli):
    status, _, error = cli("sample", *arguments)
    assert status == 2 and message in error


def test_only_a_default_edition_that_has_ended_is_warned_of():
    def ended(day, **terms):
        warnings = config_from({"terms": terms}, "test", Path()).ended_defaults(day)
        return [warning.split()[0] for warning in warnings]

    assert sorted(ended(date(2026, 1, 1))) == ["capacity", "mfrr"]
    assert ended(date(2025, 6, 1)) == ["mfrr"]
    assert ended(date(2024, 1, 1)) == ended(date(2022, 1, 1)) == []
    assert ended(date(2026, 1, 1), mfrr="mfrr-2023", capacity="by-date") == []


def test_the_version_is_the_packages(cli):
    status, out, _ = cli("--version")
    assert status == 0 and out.startswith("ecp-gateway 0.")


def test_serve_warns_of_ended_defaults_and_what_make_serve_runs_has_none(new_site, tmp_path):
    assert len(new_site().serve().wait_for("terms.ended", 2)) == 2
    parts = [
        (ROOT / "fixtures/demo" / name).read_text() for name in ("gateway.toml", "autopilot.toml")
    ]
    (tmp_path / "made.toml").write_text("".join(parts))
    config = load_config(tmp_path / "made.toml")
    assert config.file.autopilot and config.by_date == {"mfrr", "fcr", "capacity"}
