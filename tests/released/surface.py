"""All that a user's program can depend on: names, commands, keys, routes and queues.

As a script, it prints that of the release in the working folder. So it imports by the oldest paths.
"""

import argparse
import ast
import asyncio
import inspect
import json
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

from fastapi.routing import iter_route_contexts
from pydantic import BaseModel

PACKAGES = ("schemas", "handlers", "gateway", "ecp_gateway", "client/ecp_gateway_client")
PARTY = "7080000000012"


def public_names(body):
    for node in body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            names = [node.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = getattr(node, "targets", None) or [node.target]
            names = [n.id for one in targets for n in ast.walk(one) if isinstance(n, ast.Name)]
        elif isinstance(node, ast.ImportFrom):  # `import name as name` offers it again.
            names = [one.name for one in node.names if one.asname == one.name]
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
    for part in filter(None, name.split(".")):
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
    """Each module, and each public name in it."""
    for package in map(Path, PACKAGES):
        for file in sorted(package.rglob("*.py")):
            if "migrations" not in file.parts and file.stem != "__main__":
                parts = file.relative_to(package.parent).with_suffix("").parts
                module = ".".join(parts).removesuffix(".__init__")
                yield module
                offered = getattr(import_module(module), "__all__", ())
                for name in (*public_names(ast.parse(file.read_text()).body), *offered):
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


def _types_in(annotation):
    yield annotation
    for inner in () if get_origin(annotation) is Literal else get_args(annotation):
        yield from _types_in(inner)


def _tables(name, model):
    """The model's table, and those nested in it, each with its keys."""
    keys = {}
    for key, field in model.model_fields.items():
        key, types = field.alias or key, list(_types_in(field.annotation))
        choices = [one for kind in types if get_origin(kind) is Literal for one in get_args(kind)]
        keys[key] = [field.is_required(), choices]
        for kind in types:
            if isinstance(kind, type) and not get_origin(kind) and issubclass(kind, BaseModel):
                yield from _tables(f"{name}.{key}", kind)
    yield name, keys


def _keys(models):
    return dict(table for name, model in models.items() for table in _tables(name, model))


def scenario_keys():
    """By action, step or table of a scenario, and by key: whether it is required, and choices."""
    from gateway.harness import drafts, scenario
    from gateway.harness.expectations import EXPECTATIONS
    from gateway.harness.sending import SENDINGS
    from handlers.markets import ACTIONS

    own = {"scenario": scenario._File, "step": scenario._Common}
    own |= {"each bid": drafts.BidDraft, "each plan": drafts.PlanDraft}
    return _keys(ACTIONS | SENDINGS | EXPECTATIONS | scenario._OTHERS | own)


def configuration_keys():
    """By table and key: whether it is required, and its choices."""
    from gateway.config_file import ConfigFile

    from handlers.markets import MARKETS

    markets = {market.name: market.settings for market in MARKETS if market.settings}
    return _keys({"configuration": ConfigFile} | markets)


def _config(folder, **tables):
    from gateway.config import config_from

    return config_from({"provider": [{"id": PARTY}], **tables}, "surface", Path(folder))


def routes():
    """By method and path, as the application has them, and by query parameter: is it required?"""
    from gateway.service.service import running
    from gateway.web.server import application

    async def made(folder):
        async with running(_config(folder)) as service:
            return application(service, "token").app

    with tempfile.TemporaryDirectory() as folder:
        app = asyncio.run(made(folder))
    return {
        f"{method} {re.sub('{.*?}', '{}', route.path)}": {
            parameter.alias: [parameter.field_info.is_required(), []]
            for parameter in getattr(getattr(route, "dependant", None), "query_params", ())
        }
        for route in iter_route_contexts(app.routes)
        for method in route.methods or ["MOUNT"]
    }


def addresses(has_endpoint=True):
    """Where a party's system sends and receives: its queues, and the paths of MADES."""
    from gateway.channels.endpoints import queues_of

    found = {}
    for name, keys in (("broker", {}), ("virtual hosts", {"virtual_hosts": True})):
        config = _config("", amqp={"url": "amqp://127.0.0.1/", **keys})
        found[name] = queues_of(config, config.file.amqp)[PARTY][:3]
    if has_endpoint:
        from gateway.channels.endpoint.mades.contract import SERVICES
        from gateway.channels.endpoint.queues.names import Name

        found["endpoint"] = [*map(str, Name), *(f"{s.path} {s.namespace}" for s in SERVICES)]
    return {name: {address: [False, []] for address in one} for name, one in found.items()}


if __name__ == "__main__":
    import structlog

    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    sys.path[:0] = [str(Path.cwd()), str(Path.cwd() / "client")]
    surface = {
        "names": {path: look_up(path) for path in python_names()},
        "commands": commands(),
        "scenario_keys": scenario_keys(),
        "configuration_keys": configuration_keys(),
        "routes": routes(),
        "addresses": addresses(Path("gateway/channels/endpoint").is_dir()),
    }
    for package in (Path(one) for one in PACKAGES if Path(one).is_dir()):
        assert Path(sys.modules[package.name].__file__).parent == package.absolute()
    json.dump(surface, sys.stdout)
