"""Compares today's results with a release's, but for what corrected.toml lists."""

import tomllib
from fnmatch import fnmatch
from pathlib import Path

CORRECTED = tomllib.loads(Path(__file__).with_name("corrected.toml").read_text())
BYTE_FOR_BYTE = ("4756465",)
"""The releases whose every output is held."""


def corrected(commit, name, key):
    """The `steps` or `files` that are listed for a scenario or a store."""
    row = CORRECTED.get(commit, {}).get(name)
    assert row is None or row["clause"], f"{name}: a correction needs its clause"
    return row.get(key, []) if row else []


def assert_same_files(commit, name, released, today):
    """Both map paths to digests. Each listed pattern must match a file that does differ."""
    if commit not in BYTE_FOR_BYTE:
        return
    differing = sorted({path for path, _ in released.items() ^ today.items()})
    patterns = corrected(commit, name, "files")
    unlisted = [path for path in differing if not any(fnmatch(path, one) for one in patterns)]
    needless = [one for one in patterns if not any(fnmatch(path, one) for path in differing)]
    assert not unlisted, f"{name}: these differ from {commit}'s: {unlisted[:10]}"
    assert not needless, f"{name}: these are listed as corrected, but do not differ: {needless}"
