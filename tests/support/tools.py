"""Where the programs and reference files are that the tests need."""

import os
import shutil
import socket
import sys
import time
from functools import cache
from pathlib import Path

import pytest
from lxml import etree

from handlers.operators.statnett import STATNETT
from schemas import wire

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT.parent / "shared" / "reference"
CONFORMANCE = ROOT / "fixtures" / "conformance"
COMMAND = [sys.executable, "-m", "gateway"]


is_quick = False
"""Set by pytest's option --quick."""
LEFT_OUT = "left to `make test`"


def xml_of(document, version=None):
    """A typed document as bytes, with Statnett's coding schemes."""
    return wire.serialize(document, STATNETT.coding_schemes, version)


def not_when_quick(what):
    """Skip the test in a quick run. Whatever starts a server or another program calls this."""
    if is_quick:
        pytest.skip(f"{LEFT_OUT}: it needs {what}")


def lacking(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what} is not installed, and CI skips nothing for want of a tool")
    pytest.skip(f"NOT TESTED: {what} is not installed")


def needs_linux(what):
    if sys.platform != "linux":
        pytest.skip(f"NOT TESTED: it needs Linux, for {what}")


def program(name, *patterns):
    not_when_quick(name)
    found = [path for pattern in patterns for path in sorted(Path("/").glob(pattern))]
    return str(found[-1]) if found else shutil.which(name) or lacking(name)


def peer(script):
    not_when_quick("other people's clients")
    if not (ROOT / ".venv-peers" / "installed").exists():
        lacking("the environment of nexa-mfrr-nordic-eam and Qpid Proton (`make test-tools`)")
    return [str(ROOT / ".venv-peers" / "bin" / "python"), str(ROOT / "tests" / "peers" / script)]


def reference(pattern):
    if not REFERENCE.is_dir():
        pytest.skip("NOT TESTED: ../shared/reference, other people's files, is not there")
    return sorted(REFERENCE.glob(pattern))


def statnett(name):
    (file,) = reference(f"statnett/*{name}*")
    return file.read_bytes()


@cache
def _official():
    files = reference("xsd/[in]*.xsd")
    return {etree.parse(file).getroot().get("targetNamespace"): file for file in files}


def official_file(namespace):
    return _official()[namespace]


@cache
def official_schema(namespace):
    return etree.XMLSchema(etree.parse(official_file(namespace)))


def official_faults(body):
    root = etree.fromstring(body)
    schema = official_schema(etree.QName(root).namespace)
    return [] if schema.validate(root) else [error.message[:300] for error in schema.error_log]


def texts(body, name):
    return [element.text for element in etree.fromstring(body).iter(f"{{*}}{name}")]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=40, what="the condition"):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)
    return result
