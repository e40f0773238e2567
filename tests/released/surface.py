"""What a program can rest on. As a script, it prints that of the release in the working folder."""

import argparse
import ast
import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path
from typing import get_origin


def public_names(body):
    for node in body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            names = [node.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = getattr(node, "targets", None) or [node.target]
            names = [n.id for one in targets for n in ast.walk(one) if isinstance(n, ast.Name)]
        else:
            continue
        for name in (name for name in names if not name.startswith("_")):
            yield name
            if isinstance(node, ast.ClassDef):
                yield from (f"{name}.{member}" for member in public_names(node.body))


def look_up(path):
    """The parameters of `module:name`, or None if it is no callable. Raises if it is gone."""
    module, _, name = path.partition(":")
    found = import_module(module)
    for part in name.split("."):
        fields = (inspect.get_annotations(base) for base in getattr(found, "__mro__", ()))
        if any(part in names for names in fields):
            return None
        found = getattr(found, part)
    if not callable(found) or get_origin(found):
        return None
    if hasattr(found, "model_rebuild"):  # Until it is built, a model shows no parameters.
        found.model_rebuild()
    try:
        parameters = inspect.signature(found).parameters.values()
    except ValueError:  # A built-in, such as an exception's constructor.
        return None
    return [[one.name, one.kind.name, one.default is one.empty] for one in parameters]


def python_names():
    for package in ("schemas", "handlers", "gateway"):
        for file in sorted(Path(package).rglob("*.py")):
            if "migrations" not in file.parts and file.stem != "__main__":
                module = ".".join(file.with_suffix("").parts).removesuffix(".__init__")
                for name in public_names(ast.parse(file.read_text()).body):
                    yield f"{module}:{name}"


def commands():
    """By command and argument: whether it is required, and its choices."""
    from gateway.cli.parser import build_parser

    (listed,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            name: [argument.required, list(argument.choices or ())]
            for argument in parser._actions
            for name in argument.option_strings or [argument.dest]
        }
        for command, parser in listed.choices.items()
    }


def scenario_keys():
    """By step and key: whether it is required."""
    from gateway.harness.expectations import EXPECTATIONS
    from gateway.harness.sending import SENDINGS
    from handlers.markets import ACTIONS

    return {
        step: {field.alias or key: field.is_required() for key, field in kind.model_fields.items()}
        for step, kind in (ACTIONS | SENDINGS | EXPECTATIONS).items()
    }


def routes():
    found = []
    for file in sorted(Path("gateway/web").glob("*.py")):
        prefix = "/api" if file.stem == "api" else ""
        for method, path in re.findall(r'@router\.(get|post)\("([^"]+)"', file.read_text()):
            found.append([method.upper(), prefix + path])
    return found


if __name__ == "__main__":
    sys.path.insert(0, str(Path.cwd()))
    names = {path: look_up(path) for path in python_names()}
    assert Path(sys.modules["gateway"].__file__).is_relative_to(Path.cwd())
    surface = {"names": names, "commands": commands(), "keys": scenario_keys(), "routes": routes()}
    json.dump(surface, sys.stdout)
