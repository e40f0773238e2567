"""`send` and `inbox`, where the tutorial does not take them."""

import json
import subprocess

import pytest

from tests.support.tools import COMMAND, texts

pytestmark = pytest.mark.server

OWN = "7080000000012"


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """Of a sandbox on the real clock, where FCR takes no D-1 bid in the evening."""
    command = [*COMMAND, "sandbox", tmp_path_factory.mktemp("market"), "--rivals", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as sandbox:
        try:
            yield json.loads(sandbox.stdout.readline())["config"]
        finally:
            sandbox.terminate()


def test_a_repeat_is_called_one_and_the_inbox_has_the_answer(cli, config, tmp_path):
    bid = tmp_path / "bid.xml"
    bid.write_text(cli("sample", "mfrr-bid", "--config", config)[1])
    said = f"{bid}: accepted\n{bid}: accepted, as a repeat with no second effect\n"
    assert cli("send", bid, bid, "--config", config) == (0, said, "")
    status, answer, _ = cli("inbox", "--type", "ack", "--xml", "--config", config)
    named = texts(answer.encode(), "received_MarketDocument.mRID")
    assert (status, named) == (0, texts(bid.read_bytes(), "mRID")[:1])


def test_what_is_no_xml_is_rejected(cli, config, tmp_path):
    (tmp_path / "bid.csv").write_text("20;150")
    status, said, _ = cli("send", tmp_path / "bid.csv", "--config", config)
    assert status == 1 and "[doc.xml]" in said and said.endswith("bid.csv: rejected\n")


def test_an_empty_inbox_and_an_unknown_party_are_told(cli, config):
    empty = f"{OWN} has been sent no document of type 'A41'.\n"
    assert cli("inbox", "--type", "A41", "--xml", "--config", config) == (1, "", empty)
    status, _, error = cli("inbox", "--party", "1", "--config", config)
    assert status == 2 and "has no party '1'" in error and OWN in error


def test_sending_needs_a_running_sandbox(cli, tmp_path):
    cli("init", tmp_path)
    config = tmp_path / "gateway.toml"
    cli("act", "heartbeat", "--on", "false", "--config", config)
    status, _, error = cli("send", config, "--config", config)
    assert status == 2 and "no sandbox is running on its store" in error
