"""Makes an action from keys and values, for scenario steps, `act` and the HTTP API."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gateway.settings.errors import UsageError, choose, parse, read_bytes
from handlers.core.fields import Action, Attachment
from handlers.core.operator import Operator
from handlers.markets import markets_of
from handlers.operators import DEFAULT_OPERATOR
from schemas.values import printable


def action_from(
    name: str,
    keys: Mapping[str, Any],
    source: str,
    folder: Path | None,
    operator: Operator = DEFAULT_OPERATOR,
) -> Action:
    """Validates the keys of the named action. `source` says where they came from, for errors.

    The key `file` may be a path only if there is a `folder`, which the HTTP API does not give.
    """
    actions = markets_of(operator).actions
    if name not in actions:
        raise UsageError(
            f"{source}: there is no action {printable(name, 60)}; {choose(name, actions)}"
        )
    keys = dict(keys)
    if isinstance(keys.get("file"), str):
        if folder is None:
            shape = '{"name": "prices.csv", "text": "..."}'
            raise UsageError(f"{source}: file: give the file itself, as {shape}, or with base64")
        path = folder / keys["file"]
        try:
            keys["file"] = Attachment.of(printable(path.name, 200) or "file", read_bytes(path))
        except UsageError as error:
            raise UsageError(f"{source}: file: {error}") from error
    return parse(actions[name], keys, source, operator)
