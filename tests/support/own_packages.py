"""A provider's project that has its own `schemas`, `handlers` and `gateway`."""

import os
import subprocess

from tests.support.tools import ROOT

FILES = {
    "schemas/__init__.py": "def unit():\n    from schemas.values import UNIT\n    return UNIT",
    "schemas/values.py": "UNIT = 'their MW'",
    "handlers.py": "import schemas\ndef handle():\n    return schemas.unit()",
    "gateway/__init__.py": "",
    "gateway/config.py": "HOST = 'their host'",
}
"""`schemas.values` is a module of ours too, and `gateway.config` an old path."""

_IMPORT = "import gateway, handlers, schemas"
_CHECK = f"""
import ecp_gateway
result = ecp_gateway.check({str(ROOT / "fixtures/demo/mfrr-bid-off-step.xml")!r})
assert [one.rule for one in result.findings] == ["mfrr.price-step"], result
assert ecp_gateway.read(result.acknowledgement)["Reason"][0]["code"] == "A02"
"""
_REPLAY = """
import ecp_gateway
assert ecp_gateway.replay("fixtures/conformance/frr.marginal.toml").sent
"""
_USE = """
from gateway.config import HOST
assert (handlers.handle(), HOST) == ("their MW", "their host")
"""
ORDERS = {
    "theirs first": [_IMPORT, _USE, _CHECK, _REPLAY, _USE],
    "ours first": [_CHECK, _REPLAY, _IMPORT, _USE, _CHECK],
    "by turns": ["import ecp_gateway", _IMPORT, _CHECK, _USE, _REPLAY],
}


def write_project(folder):
    for name, text in FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def run_program(python, folder, order):
    """Run a program that uses both their packages and our functions. Returns all that it prints."""
    write_project(folder)
    (folder / "program.py").write_text("\n".join([*ORDERS[order], "print('done')"]))
    run = subprocess.run(
        [python, "-W", "error", "program.py"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": "."},
        capture_output=True,
        text=True,
    )
    return run.stdout + run.stderr
