"""The examples, scenarios and manual that the commands and their help refer to."""

import shutil
from pathlib import Path

FOLDERS = ("docs", "examples", "fixtures")
"""The shipped folders, named as in the project's checkout."""


def root() -> Path:
    """Return the folder that holds them all: inside the package in a wheel, or a checkout's top."""
    packaged = Path(__file__).parents[1] / "shipped"
    return packaged if packaged.is_dir() else Path(__file__).parents[2]


def or_shipped(path: Path) -> Path:
    """Return the path, or our own copy if it is missing and names one, as `fixtures/demo` does."""
    is_ours = path.parts[:1] in [(name,) for name in FOLDERS] and ".." not in path.parts
    return root() / path if is_ours and not path.exists() and (root() / path).exists() else path


def copy_to(folder: Path) -> list[Path]:
    """Copy the shipped folders into this one, and return those made.

    One that exists is left alone.
    """
    new = [name for name in FOLDERS if not (folder / name).exists()]
    for name in new:
        shutil.copytree(root() / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    return [folder / name for name in new]
