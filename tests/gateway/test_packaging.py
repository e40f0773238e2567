"""Installed outside the checkout, from a built wheel and from a git URL."""

import subprocess
import sys

from tests.support.tools import ROOT, program


def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    program("git")
    run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT)
    run(sys.executable, "-m", "venv", "env")
    pip = ("env/bin/pip", "install", "--quiet", "--no-compile")
    for source in (
        [*tmp_path.glob("dist/*.whl")],
        ["--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}"],
    ):
        run(*pip, *source)
        assert "Example Hydro" in run("env/bin/ecp-gateway", "demo")
        run(
            "env/bin/python",
            "-c",
            "import gateway.cli.serve, gateway.channels.amqp, gateway.web.server, psycopg",
        )


def test_the_deployed_configuration_gives_definitions(cli, monkeypatch):
    for name in ("ECP_STORE_PASSWORD", "ECP_BROKER_PASSWORD", "ECP_TOKEN"):
        monkeypatch.setenv(name, "hush")
    status, out, _ = cli("definitions", "--config", ROOT / "deploy/gateway.toml")
    assert status == 0 and "hush" not in out
    assert '"x-queue-type": "quorum"' in out and '"ecp-7080000000012"' in out
