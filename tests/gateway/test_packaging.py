"""Installed outside the checkout, from a built wheel and from a git URL."""

import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import packages_distributions

from tests.support.tools import ROOT, program

PACKAGES = ("ecp_gateway", "schemas", "handlers", "gateway")


def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    program("git")
    run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT)
    run(sys.executable, "-m", "venv", "env")
    # The dependencies are borrowed, to save a minute. A .pth file does not pass on the checkout.
    (site_packages,) = tmp_path.glob("env/lib/*/site-packages")
    (site_packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for source in (*tmp_path.glob("dist/*.whl"), f"git+{ROOT.as_uri()}"):
        run("env/bin/pip", "install", "--quiet", "--no-deps", "--ignore-installed", source)
        assert "Example Hydro" in run("env/bin/ecp-gateway", "demo")
        assert run("env/bin/python", "-c", "import gateway; print(gateway.__file__)").startswith(
            str(site_packages)
        )
        assert (site_packages / "gateway/web/templates/base.html").exists()
        shutil.rmtree(site_packages / "gateway")


def test_every_library_that_the_product_imports_is_a_declared_dependency():
    source = "".join(file.read_text() for name in PACKAGES for file in (ROOT / name).rglob("*.py"))
    imported = set(
        re.findall(r"^ *(?:from|import) (\w+)(?=[\w.]*(?: import | as |$|  #))", source, re.M)
    )
    libraries = imported - sys.stdlib_module_names - set(PACKAGES)
    needed = {packages_distributions()[name][0].lower().replace("_", "-") for name in libraries}
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert len(needed) > 10 and needed <= {re.match(r"[\w-]+", line)[0] for line in declared}


def test_the_deployed_configuration_gives_definitions(cli, monkeypatch):
    for name in ("ECP_STORE_PASSWORD", "ECP_BROKER_PASSWORD", "ECP_TOKEN"):
        monkeypatch.setenv(name, "hush")
    status, out, _ = cli("definitions", "--config", ROOT / "deploy/gateway.toml")
    assert status == 0 and "hush" not in out
    assert '"x-queue-type": "quorum"' in out and '"ecp-7080000000012"' in out
