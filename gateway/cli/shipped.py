"""The examples, scenarios and manual that the commands and their help refer to."""

import shutil
from pathlib import Path

FOLDERS = ("docs", "examples", "fixtures")
"""Named as in the project's checkout."""


def root() -> Path:
    """In a wheel they are inside the package; in a checkout, at its top."""
    packaged = Path(__file__).parents[1] / "shipped"
    return packaged if packaged.is_dir() else Path(__file__).parents[2]


def or_shipped(path: Path) -> Path:
    """`fixtures/conformance` means our own where the current folder has no such thing."""
    is_ours = path.parts[:1] in [(name,) for name in FOLDERS] and ".." not in path.parts
    return root() / path if is_ours and not path.exists() and (root() / path).exists() else path


def copy_to(folder: Path) -> list[Path]:
    """The folders made. One that is there already is left as it is."""
    new = [name for name in FOLDERS if not (folder / name).exists()]
    for name in new:
        shutil.copytree(root() / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    return [folder / name for name in new]
