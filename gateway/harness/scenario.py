"""Reads a scenario file, and reports every error that shows without playing it."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from gateway.harness.expectations import EXPECTATIONS, VERDICTS, Expectation
from gateway.harness.sending import SENDINGS, EntryNumber, Send, Sending
from gateway.pipeline.actions import action_from
from gateway.settings.config import Config, load_config
from gateway.settings.errors import UsageError, choose, parse, read_toml
from handlers.core.fields import Action, Instant, Model
from handlers.core.operator import Operator
from handlers.core.terms import BY_DATE
from handlers.core.times import show
from handlers.markets import ACTIONS, RULES, TIMER_HANDLERS, markets_of
from handlers.operators import OPERATORS

Wanted = str | list[str]
"""What a step expects: a verdict, a rule's id, or the exact list of rules."""


class Outage(Model):
    """A step that takes the gateway down. Timers that fall due meanwhile fire at `until`."""

    until: Instant


class Restart(Model):
    """A step that restarts the gateway, with another configuration file if it names one."""

    config: str | None = None
    retry_of: EntryNumber | None = None


class FireTimer(Model):
    """A step of an exact scenario, for the timer that fired at this place in the journal."""

    name: str
    key: str = ""
    due: Instant
    set_aside: bool = False
    retry_of: EntryNumber | None = None


_OTHERS: dict[str, type[Model]] = {"outage": Outage, "start": Restart, "timer": FireTimer}


class _File(Model):
    """The top-level keys of a scenario file."""

    config: str | None = None
    until: Instant | None = None
    terms: tuple[str, ...] = ()
    """Editions to use instead of the configuration's."""
    editions: tuple[str, ...] = ()
    """The scenario is played once under each of these."""
    exact: bool = False
    """If true, the steps run in the order listed and nothing else happens, as in a journal."""
    defaults: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Keys for every step of a kind, as `defaults.bid`, or as `defaults.mfrr-eam.bid`."""
    step: tuple[dict[str, Any], ...] = Field(min_length=1)


class _Common(Model):
    """The keys that any step may have, beside those of its kind."""

    at: Instant | None = None
    do: str
    only: tuple[str, ...] = ()
    expect: Wanted | dict[str, Wanted] | None = None
    saying: str | None = None
    solved: str | None = None
    """In an export, the file that holds what the solver found for this step."""


class Step(NamedTuple):
    """One step of a scenario. `do` names its kind, and `what` holds that kind's keys."""

    number: int
    at: datetime
    do: str
    what: Action | Sending | Expectation | Model
    expect: Wanted | None
    saying: str | None
    set_aside: bool = False
    solved: str | None = None


class Scenario(NamedTuple):
    """A scenario file as it is played under one of its editions."""

    path: Path
    edition: str | None
    config: Config
    steps: list[Step]
    until: datetime
    exact: bool

    @property
    def name(self) -> str:
        return f"{self.path} [{self.edition}]" if self.edition else str(self.path)


def scenario_files(paths: list[Path]) -> Iterator[Path]:
    """Yield the files named, and each TOML file below a folder that has a scenario's keys."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        scenario_keys = {*_File.model_fields, "steps"} - {"terms"}
        files = [
            file
            for file in sorted(path.rglob("*.toml"))
            if scenario_keys & {key.lower() for key in read_toml(file)}
        ]
        if not files:
            raise UsageError(f"{path}: the folder holds no scenario (a .toml file with [[step]])")
        yield from files


def load_scenarios(path: Path) -> list[Scenario]:
    """Load a file as one scenario for each of its `editions`, or as one if it lists none."""
    file = parse(_File, read_toml(path), str(path))
    named = tuple(name for name in (*file.terms, *file.editions) if name != BY_DATE)
    _check_editions(named, f"{path}: terms or editions")
    known = [*SENDINGS, *EXPECTATIONS, *ACTIONS, *_known_editions()]
    for name, keys in file.defaults.items():
        if name not in known:
            raise UsageError(f"{path}: defaults.{name}: no such step; {choose(name, known)}")
        if name in _known_editions() and not all(
            isinstance(table, dict) for table in keys.values()
        ):
            raise UsageError(f"{path}: defaults.{name}: name the step too, as in {name}.bid")
    scenarios = []
    for edition in file.editions or (None,):
        terms = (*file.terms, edition) if edition else file.terms
        if file.config and not (path.parent / file.config).is_file():
            raise UsageError(f"{path}: config: there is no file {path.parent / file.config}")
        config = load_config(
            path.parent / file.config if file.config else None, terms, markets_only=True
        )
        steps = list(_steps(path, file, config))
        last = max((step.at for step in steps), default=None)
        if last is None:
            raise UsageError(
                f"{path}: step: none is left under {edition}; check the keys named only"
            )
        if file.until and file.until < last:
            raise UsageError(
                f"{path}: until: it lies before the last step; make it {show(last)} or later"
            )
        scenarios.append(Scenario(path, edition, config, steps, file.until or last, file.exact))
    return scenarios


def _known_editions() -> list[str]:
    """List every operator's editions. A scenario may name some that it is not played under."""
    return [name for operator in OPERATORS.values() for name in markets_of(operator).editions]


def _check_editions(names: tuple[str, ...], place: str) -> None:
    for name in names:
        if name not in (known := _known_editions()):
            raise UsageError(f"{place}: there is no edition {name}; {choose(name, known)}")


def _steps(path: Path, file: _File, config: Config) -> Iterator[Step]:
    """Parse the steps that apply under the configuration's editions."""
    editions = {one.name for one in config.editions.values()}
    clock: datetime | None = None
    for number, keys in enumerate(file.step, 1):
        source = f"{path}: step {number}"
        keys = _defaults(file, str(keys.get("do")), editions) | keys
        own = (
            ("at", "do", "only")
            if str(keys.get("do")) in EXPECTATIONS
            else tuple(_Common.model_fields)
        )
        common = parse(_Common, {key: keys[key] for key in own if key in keys}, source)
        _check_editions(common.only, f"{source}: only")
        at = common.at or clock
        if at is None:
            raise UsageError(
                f"{source}: at: it is missing; add it, as at = 2024-01-17T08:00:00+01:00"
            )
        if clock and at < clock and not file.exact:
            raise UsageError(
                f"{source}: at: it lies before the step above, {show(clock)}; reorder them"
            )
        rest = {key: value for key, value in keys.items() if key not in own}
        set_aside = common.do in ACTIONS and rest.pop("set_aside", False) is True
        what = _parse_step(common.do, rest, source, path.parent, config.operator)
        if isinstance(what, Outage | Restart) and common.expect is not None:
            raise UsageError(f"{source}: expect: {common.do} has no verdict; remove the key")
        if isinstance(what, Outage) and what.until <= at:
            raise UsageError(f"{source}: until: it must lie after at, {show(at)}")
        clock = what.until if isinstance(what, Outage) else at
        if not common.only or editions & set(common.only):
            yield Step(
                number,
                at,
                common.do,
                what,
                _wanted(common, editions, source),
                common.saying,
                set_aside,
                common.solved,
            )


def _defaults(file: _File, do: str, editions: set[str]) -> dict[str, Any]:
    keys = dict(file.defaults.get(do, {}))
    for edition in sorted(editions):
        keys |= file.defaults.get(edition, {}).get(do, {})
    return keys


def _parse_step(
    do: str, keys: dict[str, Any], source: str, folder: Path, operator: Operator
) -> Model:
    """Parse a step's own keys into the model that `do` names."""
    kinds: dict[str, type[Model]] = {**SENDINGS, **EXPECTATIONS, **_OTHERS}
    if do in ACTIONS:
        return action_from(do, keys, source, folder, operator)
    if do not in kinds:
        raise UsageError(f"{source}: do: there is no step {do}; {choose(do, [*kinds, *ACTIONS])}")
    what = parse(kinds[do], keys, source, operator)
    if isinstance(what, FireTimer) and what.name not in TIMER_HANDLERS:
        fix = choose(what.name, TIMER_HANDLERS)
        raise UsageError(f"{source}: name: there is no such timer; {fix}")
    if isinstance(what, Send) and what.file is not None and not (folder / what.file).is_file():
        raise UsageError(f"{source}: file: there is no file {folder / what.file}")
    return what


def _wanted(common: _Common, editions: set[str], source: str) -> Wanted | None:
    """Return the step's `expect`. Of a table by edition, that is the entry for one in force."""
    wanted = common.expect
    if isinstance(wanted, dict):
        _check_editions(tuple(wanted.keys() - {"else"}), f"{source}: expect")
        if not wanted.keys() & {"else", *editions}:
            raise UsageError(f"{source}: expect: it names no edition in force; add else = ...")
        wanted = next(
            (value for name, value in wanted.items() if name in editions), wanted.get("else")
        )
    for name in [wanted] if isinstance(wanted, str) else wanted or []:
        if name not in VERDICTS and name not in RULES:
            raise UsageError(
                f"{source}: expect: {name} is no verdict or rule; "
                f"{choose(name, [*VERDICTS, *RULES])}"
            )
    if common.saying and wanted is None:
        raise UsageError(f"{source}: saying: it goes with expect; add that")
    return wanted
