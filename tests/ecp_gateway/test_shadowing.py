"""`schemas`, `handlers` and `gateway` are names that a provider's own project may use too."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.own_packages import ORDERS, run_program

pytestmark = pytest.mark.slow

COMMAND = Path(sys.executable).with_name("ecp-gateway")


@pytest.mark.parametrize(
    "theirs", ["schemas.py", "gateway.py", "handlers/__init__.py", "handlers/views.py"]
)
def test_a_users_own_module_does_not_break_the_command(theirs, tmp_path):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text("raise SystemExit('the wrong module was imported')")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": "."}
        return subprocess.check_output([COMMAND, *arguments], cwd=tmp_path, env=environment)

    (tmp_path / "bid.xml").write_bytes(run("sample", "mfrr-bid"))
    assert b"accepted" in run("check", "bid.xml").lower()


@pytest.mark.parametrize("order", ORDERS)
def test_our_functions_and_a_users_own_packages_work_side_by_side(order, tmp_path):
    assert run_program(sys.executable, tmp_path, order) == "done\n"


def test_a_program_that_means_our_packages_can_use_the_functions_too(tmp_path):
    program = """
import ecp_gateway
from gateway.check import check
from gateway.config import load_config
(direct,), (offered,) = check(load_config(None), b"x").findings, ecp_gateway.check(b"x").findings
print(direct.rule, offered.rule)
"""
    said = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert said == "doc.xml doc.xml\n"
