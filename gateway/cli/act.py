"""The commands `act` and `retry`. They write to the store, and `serve` sends what they cause."""

import json
import re
import sys
import tomllib
from argparse import SUPPRESS, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from gateway.cli.shared import opened
from gateway.pipeline.actions import action_from
from gateway.pipeline.clock import Clock
from gateway.pipeline.retry import retry_job
from gateway.pipeline.transaction import Job, Pipeline
from gateway.reports.actions import Key, keys_of, summary_of
from gateway.reports.tables import text_table
from gateway.service.stages.dispatch import COMMAND_LINE
from gateway.settings.config import Config, load_config
from gateway.settings.errors import UsageError, redact
from gateway.store.database import Store
from gateway.store.records import JOURNAL, LAST_START, SET_ASIDE, Entry
from handlers.core.times import show
from handlers.inputs import Command, Start
from handlers.markets import ACTIONS
from handlers.operators import DEFAULT_OPERATOR

_ZONES = DEFAULT_OPERATOR.control_area.zones
_TWO = ",".join(_ZONES[:2])
_REMOTE = json.dumps([DEFAULT_OPERATOR.examples.remote_zones])
_EXAMPLES = f"""\
Keys are those of a scenario's step, as --key VALUE or key=VALUE. Lists and tables are TOML.
  ecp-gateway act activate --direction up --mw 40 --zones {_TWO} --config gateway.toml
  ecp-gateway act congestion --areas '{_REMOTE}' --config gateway.toml
  ecp-gateway act activate --help"""


def _parser() -> ArgumentParser:
    """Build the parser of `act`: a subcommand for each action, and a flag for each key."""
    parser = ArgumentParser(
        "ecp-gateway act",
        description="Take an operator's action.",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--config", type=Path, metavar="FILE")
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    for name, kind in ACTIONS.items():
        made = actions.add_parser(
            name, help=summary_of(kind), description=summary_of(kind), allow_abbrev=False
        )
        made.add_argument("--config", type=Path, metavar="FILE", default=SUPPRESS)
        for key in keys_of(kind):
            flag = f"--{key.name.replace('_', '-')}"
            made.add_argument(
                flag,
                dest=f"key {key.name}",
                metavar=key.name.upper(),
                default=SUPPRESS,
                help=key.help().replace("%", "%%"),
            )
    return parser


def _value(key: Key, text: str) -> Any:
    """Turn a flag's text into the key's value: text, a list, or a TOML list or table."""
    if key.shape == "plain" or (key.shape == "either" and "," not in text and "[" not in text):
        return int(text) if key.name == "minutes" and text.isdecimal() else text
    if not text.lstrip().startswith(("[", "{")):
        return [item.strip() for item in text.split(",") if item.strip()]
    try:
        return tomllib.loads(f"value = {text}", parse_float=Decimal)["value"]
    except tomllib.TOMLDecodeError as error:
        example = f"[1, 2], {_REMOTE} or {{ {_ZONES[0]} = 20 }}"
        raise UsageError(f"{key.name}: not a TOML list or table; write it as {example}") from error


def _as_flags(words: list[str]) -> list[str]:
    """Rewrite `key=VALUE`, `--key_name` and negative values as argparse wants them."""
    flags: list[str] = []
    for word in words:
        name, is_pair, value = word.partition("=")
        follows_flag = bool(flags) and flags[-1].startswith("--") and "=" not in flags[-1]
        if follows_flag and re.match(r"-[\d.]", word):
            flags[-1] += f"={word}"
        elif word.startswith("--"):
            flags.append(name.replace("_", "-") + is_pair + value)
        elif is_pair and not follows_flag and re.fullmatch(r"\w[\w-]*", name):
            flags.append(f"--{name.replace('_', '-')}={value}")
        else:
            flags.append(word)
    return flags


def act(call: Namespace) -> int:
    parser = _parser()
    call = parser.parse_args(_as_flags(call.rest))
    if call.config is None:
        parser.error("--config is missing; name the file that `serve` runs with")
    given = {name[4:]: text for name, text in vars(call).items() if name.startswith("key ")}
    keys = {
        key.name: _value(key, given[key.name])
        for key in keys_of(ACTIONS[call.action])
        if key.name in given
    }
    operator = load_config(call.config).operator
    action = action_from(call.action, keys, call.action, Path(), operator)
    with opened(call, create=True) as (config, store, now):
        pipeline = _pipeline(config, store, now)
        return _print_outcome(pipeline.run(Job(Command(now, action, COMMAND_LINE))).entry)


def _pipeline(config: Config, store: Store, now: datetime) -> Pipeline:
    """Return a pipeline on the store, if `serve` last started with this configuration.

    Under other terms or another register, the journal would not replay to the same result.
    """
    Clock(config, store).check_store()
    pipeline = Pipeline(config.setup(), store, is_lock_shared=True)
    with store.reading() as session:
        last = session.last(LAST_START, {})
    if last is None:
        pipeline.run(Job(Start(now, config.journalled)))
        print(f"A new store is begun in {redact(config.file.store.url)}.", file=sys.stderr)
    elif last.configuration != config.journalled:
        raise UsageError(
            f"{config.source}: its terms, register or market settings differ from those that the "
            "gateway last started with; start `serve` with this file first"
        )
    return pipeline


def _print_outcome(entry: Entry) -> int:
    """Print what the input did. One that was refused or set aside raises `UsageError`."""
    words = entry.summary.partition("\n")[0] or "; ".join(
        f"[{f.rule}] {f.message}" for f in entry.findings[:3]
    )
    if entry.verdict in ("refused", "set-aside"):
        raise UsageError(
            f"{entry.name} was {entry.verdict.replace('-', ' ')}, and nothing has changed: {words}"
        )
    print(
        words
        if entry.kind == "action"
        else f"entry {entry.retry_of}: {entry.verdict} {words}".rstrip()
    )
    for name, fields in entry.events:
        if name == "alarm":
            print(f"alarm [{fields['rule']}] {fields['message']}", file=sys.stderr)
    return 0


def retry(call: Namespace) -> int:
    """Retry the named entries that were set aside, or list them all if none is named."""
    with opened(call) as (config, store, now):
        if not call.entries:
            with store.reading() as session:
                numbers = {row.entry for row in session.rows(SET_ASIDE, {})}
                entries = session.rows(JOURNAL, {"number": numbers}, "ASC")
            rows = [
                [str(e.number), show(e.at), e.party, e.name, e.summary.strip().splitlines()[-1]]
                for e in entries
            ]
            print(
                text_table(("entry", "at", "from", "input", "failure"), rows)
                if rows
                else "Nothing is set aside."
            )
        for number in call.entries:
            with store.reading() as session:
                job = retry_job(session, config, number, now, COMMAND_LINE)
            _print_outcome(_pipeline(config, store, now).run(job).entry)
    return 0
