"""The commands `init`, which writes a first configuration, and `sandbox`, which serves one."""

import tempfile
import tomllib
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from gateway.cli import shipped
from gateway.settings.config import Config, config_from
from gateway.settings.errors import UsageError, parse, read_text, read_toml
from gateway.settings.starter import writing
from gateway.settings.starter.providers import NewProvider, example_provider, providers_from, rivals
from gateway.settings.starter.writing import USUAL_PORTS, Choices
from handlers.core.fields import Instant, Model
from schemas.values import counted, quote

CONFIG, SCENARIO = "gateway.toml", "scenario.toml"
_RIVALS = 3


class _Options(Model):
    clock: Instant | None
    seed: int | None = Field(ge=0, lt=2**63)
    rivals: int | None = Field(ge=0, le=500)


def init(call: Namespace) -> int:
    file = call.folder / CONFIG
    if file.exists():
        raise UsageError(f"{file}: it is there already; name another folder, or remove it")
    own = providers_from(call.files) or [example_provider()]
    written = _write(call.folder, own, _RIVALS, Choices())
    for one in own:
        groups = ", ".join(f"{quote(group)} in {zone}" for group, zone in one.groups.items())
        print(
            f"Provider {one.id} is registered, with {counted(len(one.groups), 'group')}: {groups}."
        )
    copied = shipped.copy_to(call.folder) if call.examples else []
    print(f"Written: {', '.join(map(str, written + copied))}")
    print(f"Next: `ecp-gateway sandbox {call.folder}`, or `ecp-gateway replay {written[-1]}`.")
    return 0


def _write(folder: Path, own: Sequence[NewProvider], number: int, choices: Choices) -> list[Path]:
    """Write a configuration with `number` rivals, and an example scenario. Returns both paths."""
    text = writing.configuration(own, rivals(number, own), choices)
    config_from(tomllib.loads(text), "the register made from these files", folder)
    folder.mkdir(parents=True, exist_ok=True)
    scenario = folder / (f"example-{SCENARIO}" if (folder / SCENARIO).exists() else SCENARIO)
    if not scenario.exists():
        scenario.write_text(writing.scenario(own[0]), "utf-8")
    (folder / CONFIG).write_text(text, "utf-8")
    return [folder / CONFIG, scenario]


def sandbox(call: Namespace) -> int:
    from gateway.cli.serve import serve_config
    from gateway.cli.welcome import print_json, print_welcome
    from gateway.pipeline import logs

    logs.configure(call.log_level or ("info" if call.json else "error"), call.log_format)
    options = parse(
        _Options, {key: getattr(call, key) for key in _Options.model_fields}, "the option"
    )
    choices, own = Choices(options.clock, options.seed, call.activate), providers_from(call.files)
    with ExitStack() as stack:
        folder = call.folder or Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="ecp-sandbox-"))
        )
        file = folder / CONFIG
        if file.exists():
            _check_register(_loaded(file), own, options.rivals)
            _save_choices(file, choices)
        else:
            number = _RIVALS if options.rivals is None else options.rivals
            _write(folder, own or [example_provider()], number, choices)
        first_sent = own[0].first_sent if own else None
        welcome = partial(print_welcome, is_kept=bool(call.folder), first_sent=first_sent)
        return serve_config(_loaded(file), print_json if call.json else welcome)


def _loaded(file: Path) -> Config:
    """Load a configuration, adding the autopilot, the console and the endpoint if absent."""
    data: dict[str, Any] = {"autopilot": {}, "console": {}} | read_toml(file)
    plain = config_from(data, str(file), file.parent).file
    simulated = {one.provider for one in plain.simulate}
    first = next((one.id for one in plain.provider if one.id not in simulated), None)
    if first and not plain.endpoint:
        ports = {name: f"127.0.0.1:{port}" for name, port in USUAL_PORTS.items()}
        data["endpoint"] = {"party": {first: ports}}
    data["gateway"] = {"free_ports": True} | data.get("gateway", {})
    return config_from(data, str(file), file.parent)


def _check_register(config: Config, own: Sequence[NewProvider], number: int | None) -> None:
    """Refuse --from or --rivals if they contradict the register that is already there.

    That register is the user's own, and is never rewritten.
    """
    register, fix = config.setup().register, "edit that file, or name a new folder"
    for one in own:
        for name, zone in one.groups.items():
            if (group := register.group(one.id, name)) is None or group.zone != zone:
                lack = f"it has no group {quote(name)} in {zone} for provider {one.id}"
                raise UsageError(f"{config.source}: {lack}, as --from asks; {fix}")
    if number not in (None, simulated := len(config.file.simulate)):
        raise UsageError(
            f"{config.source}: it has {counted(simulated, 'rival')}, not {number}; {fix}"
        )


def _save_choices(file: Path, choices: Choices) -> None:
    """Write the options into the file, so that `act`, `clock` and `sample` see the same market."""
    config = _loaded(file)
    autopilot, clock = config.file.autopilot, config.file.clock
    assert autopilot
    changes: dict[tuple[str, str], object] = {
        ("autopilot", key): value
        for key in ("seed", "activate")
        if (value := getattr(choices, key)) not in (None, getattr(autopilot, key))
    }
    if choices.clock not in (None, clock and clock.start):
        assert choices.clock
        if (store := Path(config.store_url.removeprefix("sqlite:///"))).exists():
            fix = "delete it to start over, or leave out --clock"
            raise UsageError(f"{store}: this store has run on another clock; {fix}")
        changes["clock", "start"] = choices.clock.astimezone(config.operator.control_area.clock)
    if changes:
        import tomlkit

        document = tomlkit.parse(read_text(file))
        for (table, key), value in changes.items():
            document.setdefault(table, {})[key] = value
        file.write_text(tomlkit.dumps(document), "utf-8")
