"""`schemas`, `handlers` and `gateway` are names that a provider's own project may use too."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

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
