"""docs/connecting.md says what is so."""

import re
import subprocess
import tomllib

from gateway.channels.endpoint import limits
from tests.support.endpoint import A, B
from tests.support.peers import ENVIRONMENT, debian_python, node, peers_python
from tests.support.site import bids
from tests.support.tools import ROOT, free_port, texts

PAGE = (ROOT / "docs" / "connecting.md").read_text()
C = "7080000000036"


def test_each_snippet_works_on_the_configuration_shown(new_site, monkeypatch):
    ports = {port: str(free_port()) for port in ("5672", "5673", "9090", "9091")}
    page = re.sub("|".join(ports), lambda found: ports[found[0]], PAGE)
    configuration, *snippets = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    monkeypatch.setenv("RIVER_PASSWORD", "any")
    site = new_site([A, B, C], **tomllib.loads(configuration))
    site.serve().wait_for("channel.up", 3)
    runners = [(debian_python(), "-c"), (node(), "-e"), (peers_python(), "-c"), ("sh", "-c")]
    for serial, (runner, snippet) in enumerate(zip(runners, snippets, strict=True)):
        body = bids(C if C in snippet else A, serial)
        (site.folder / "bid.xml").write_bytes(body)
        keys = {"cwd": site.folder, "env": ENVIRONMENT, "timeout": 60}
        answer = subprocess.check_output([*runner, snippet], **keys)
        assert texts(answer, "code") == ["A01"]
        assert texts(answer, "received_MarketDocument.mRID") == texts(body, "mRID")[:1]


def test_every_limit_is_stated_with_its_value():
    rows = re.findall(r"^\|[^|]+\| (?:about )?([\d,]+) ?(KiB|MiB)? \|", PAGE, re.MULTILINE)
    units = {"": 1, "KiB": 2**10, "MiB": 2**20}
    stated = [int(number.replace(",", "")) * units[unit] for number, unit in rows]
    real = [value for name, value in vars(limits).items() if name.isupper() and name != "MAX_BYTES"]
    assert sorted(stated) == sorted(real)
