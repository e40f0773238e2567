"""The manual's links lead somewhere, and the tutorial works as printed."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.tools import ROOT, wait_for

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("[a-z]*/README.md")]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def links(page):
    found = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [link for link in found if "://" not in link]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings}


def leads_somewhere(page, link):
    file, _, anchor = link.partition("#")
    target = page.parent / file if file else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_a_heading(page):
    assert [link for link in links(page) if not leads_somewhere(page, link)] == []


def test_a_lost_file_or_heading_is_noticed():
    page = ROOT / "README.md"
    assert leads_somewhere(page, "docs/tutorial.md#1-install")
    assert not leads_somewhere(page, "docs/tutorial.md#uninstall")
    assert not leads_somewhere(page, "docs/lost.md")


def test_the_readme_leads_to_every_page():
    linked = {ROOT / link.partition("#")[0] for link in links(ROOT / "README.md")}
    assert set(PAGES) - linked == {ROOT / "README.md"}


def is_as_shown(output, shown):
    """Spacing does not count, and `...` stands for anything."""
    parts = [re.escape(" ".join(part.split())) for part in shown.split("...")]
    return re.fullmatch(".*".join(parts), " ".join(output.split())) is not None


@pytest.mark.server
def test_the_tutorial_works_as_printed(tmp_path):
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    (start, welcome), *steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks), re.M)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    keys = {"shell": True, "text": True, "env": os.environ | {"PATH": path}}
    screen, folder = tmp_path / "first terminal", tmp_path
    with screen.open("w") as stream:
        sandbox = subprocess.Popen(f"exec {start}", cwd=folder, stdout=stream, **keys)
    try:
        wait_for(lambda: "Ctrl-C" in screen.read_text() or sandbox.poll() is not None, 120)
        assert is_as_shown(screen.read_text(), welcome), screen.read_text()
        for command, shown in steps:
            if command.startswith("cd "):
                folder /= command.removeprefix("cd ")
                continue
            done = subprocess.run(command, cwd=folder, capture_output=True, **keys)
            said = f"$ {command}\n{done.stdout}{done.stderr}"
            assert is_as_shown(done.stdout + done.stderr, shown), said
            assert done.returncode == ("rejected" in shown or "MISSED" in shown), said
        sandbox.send_signal(signal.SIGINT)
        assert sandbox.wait(60) == 0
    finally:
        sandbox.kill()
        sandbox.wait()
