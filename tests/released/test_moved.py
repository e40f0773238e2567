"""Every row of `ecp_gateway.moved` leads somewhere, and the product uses none of them."""

import ast
from dataclasses import is_dataclass
from importlib import import_module
from inspect import getattr_static

import pytest

from ecp_gateway.moved import MOVED
from tests.support.tools import ROOT

PRODUCT = ("ecp_gateway", "gateway", "handlers", "schemas")


def left(module):
    """Each name that has left the module, with its home and its name there."""
    for home, names in MOVED[module].items():
        for one in names.split():
            old, _, new = one.partition("=")
            yield old, home, new or old


def has_source(module):
    path = ROOT.joinpath(*module.split("."))
    return path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()


def assert_leads_somewhere(module):
    if isinstance(MOVED[module], str):
        assert has_source(MOVED[module]) and not has_source(module)
        assert import_module(module) is import_module(MOVED[module])
        return
    for old, home, new in left(module):
        assert has_source(home), home
        owner, _, name = new.rpartition(".")
        target = import_module(home)
        target = getattr_static(getattr(target, owner), name) if owner else getattr(target, name)
        owner, _, name = old.rpartition(".")
        if name == "_old_keywords":  # It stands for the class's constructor.
            assert callable(target) and is_dataclass(getattr(import_module(module), owner)), old
        elif owner:
            kind = getattr(import_module(module), owner)
            bound = target.__get__(None, kind) if hasattr(target, "__get__") else target
            assert getattr(kind, name) == bound, old
        else:
            assert getattr(import_module(module), name) is target, old


@pytest.mark.parametrize("module", MOVED)
def test_the_old_path_gives_the_very_same_objects(module):
    assert_leads_somewhere(module)


@pytest.mark.parametrize(
    "row",
    [
        "gateway.nowhere",
        {"gateway.nowhere": "main"},
        {"gateway.cli": "absent"},
        {"gateway.cli": "main=absent"},
        {"gateway.store.database": "Store Store.old=Store.absent"},
    ],
)
def test_a_row_that_leads_nowhere_is_noticed(row, monkeypatch):
    monkeypatch.setitem(MOVED, "gateway.gone", row)
    with pytest.raises((AssertionError, AttributeError)):
        assert_leads_somewhere("gateway.gone")


def is_old(module, name):
    """Is `from module import name` served by the table?"""
    if any(one in MOVED and not has_source(one) for one in (module, f"{module}.{name}")):
        return True
    return module in MOVED and name in {old for old, _, _ in left(module)}


def old_paths_in(source):
    """The old paths that the code imports, or reaches as an attribute of an imported module."""
    nodes, used, imported = list(ast.walk(ast.parse(source))), [], {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            used += [(node.module, one.name) for one in node.names]
            imported |= {one.asname or one.name: f"{node.module}.{one.name}" for one in node.names}
        elif isinstance(node, ast.Import):
            used += [one.name.rpartition(".")[::2] for one in node.names]
            imported |= {one.asname or one.name: one.name for one in node.names}
    for node in nodes:
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) in imported:
            used.append((imported[ast.unparse(node.value)], node.attr))
    return sorted({f"{module}.{name}" for module, name in used if is_old(module, name)})


def test_the_product_imports_no_old_path():
    files = [file for package in PRODUCT for file in (ROOT / package).rglob("*.py")]
    found = {str(file.relative_to(ROOT)): old_paths_in(file.read_text()) for file in files}
    assert len(found) > 100 and {file: paths for file, paths in found.items() if paths} == {}


@pytest.mark.parametrize(
    ("source", "path"),
    [
        ("import gateway.config", "gateway.config"),
        ("from gateway import config", "gateway.config"),
        ("def f():\n    from gateway.config import Config", "gateway.config.Config"),
        ("from gateway.pipeline import Job, clock", "gateway.pipeline.Job"),
        ("from gateway import pipeline\npipeline.Job", "gateway.pipeline.Job"),
    ],
)
def test_an_old_path_is_noticed(source, path):
    assert old_paths_in(source) == [path]


def test_a_star_import_gets_the_moved_names_too():
    names = {}
    exec("from schemas.codes import *", names)
    assert (names["ZONES"][0], names["MW"]) == ("NO1", "MAW")
