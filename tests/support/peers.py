"""Other people's clients, each in a process of its own, driven by a JSON line for each step."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path

from tests.support.tools import ROOT, lacking, peer, program

_MODULES = ROOT / ".venv-peers" / "node_modules"
_DEBIAN_PYTHON = "/usr/bin/python3"
ENVIRONMENT = {"PATH": os.environ["PATH"], "NODE_PATH": str(_MODULES)}
"""The clients get no proxy or certificate bundle, which would override what a test asks for."""


def node():
    if not (_MODULES / "rhea").is_dir():
        lacking("rhea (`make test-tools`)")
    return program("node")


@cache
def debian_python():
    probe = [_DEBIAN_PYTHON, "-c", "import proton"]
    if not Path(_DEBIAN_PYTHON).exists() or subprocess.run(probe).returncode:
        lacking("python3-qpid-proton (`make test-tools`)")
    return _DEBIAN_PYTHON


def peers_python():
    return peer("")[0]


_PROGRAMS = {
    "rhea": (node, "rhea_provider.js"),
    "proton": (debian_python, "proton_provider.py"),
    "mades": (peers_python, "mades_provider.py"),
}


class Peer:
    def __init__(self, library, dialect, url, login=("", ""), cafile=None):
        interpreter, script = _PROGRAMS[library]
        arguments = [url, *login, dialect, *([cafile] if cafile else [])]
        self._process = subprocess.Popen(
            [interpreter(), ROOT / "tests" / "peers" / script, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=ENVIRONMENT,
        )

    def _ask(self, do, **keys):
        print(json.dumps({"do": do, **keys}), file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        assert line, f"the client ended at `{do}`"
        return json.loads(line)

    def send(self, body, name):
        """The transport's reply: its `id`, `correlation` and `body`."""
        return self._ask("send", body=body.decode(), name=name)

    def take(self):
        """The next message's `id`, `type` and `body`. It is not confirmed."""
        return self._ask("take")

    def confirm(self):
        self._ask("confirm")

    def close(self):
        self._process.kill()
        self._process.communicate()
