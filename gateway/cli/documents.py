"""The commands `check` and `rules`, which need no store."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from gateway.pipeline.check import Checked, check_by_date
from gateway.pipeline.check import check as judge
from gateway.settings.config import load_config
from gateway.settings.errors import UsageError, parse, read_bytes
from handlers.core.fields import Instant, Model
from handlers.core.rules import Finding
from schemas.parsing import MAX_BYTES
from schemas.values import counted, printable, quote


class _Options(Model):
    at: Instant | None = None


def checker(
    config_file: Path | None, terms: Sequence[str], at: datetime | str | None
) -> Callable[[bytes], Checked]:
    """Return a function that judges a document under these options of `check`."""
    config = load_config(config_file, terms, markets_only=True)
    received = parse(_Options, {"at": datetime.now(UTC) if at == "now" else at}, "the option").at
    if config_file or terms:
        return lambda data: judge(config, data, received)
    return lambda data: check_by_date(data, received)


def check(call: Namespace) -> int:
    check_one, status = checker(call.config, call.terms, call.at), 0
    for file in call.files:
        try:
            result = check_one(read_bytes(file, MAX_BYTES + 1))
        except UsageError as error:
            print(f"ecp-gateway: {error}", file=sys.stderr)
            status = 2
            continue
        status = max(status, bool(result.findings))
        print(
            json.dumps({"file": str(file), **result.as_json()})
            if call.json
            else as_text(file, result)
        )
    return status


def finding_line(file: str, finding: Finding, is_warning: bool = False) -> str:
    """Word a finding as a compiler does, so that an editor can jump to its line."""
    place = (f"{file}:{finding.line}" if finding.line else file) + ": warning" * is_warning
    series = "" if finding.series is None else f"series {quote(finding.series)}: "
    return f"{place}: [{finding.rule}] {series}{finding.message} ({finding.clause})"


def as_text(file: str | Path, result: Checked) -> str:
    """Word the verdict as `check` prints it: a line for each finding, then the outcome."""
    lines = [
        finding_line(str(file), finding, bool(result.warnings) and finding not in result.notes)
        for finding in (*result.findings, *result.notes, *result.warnings)
    ]
    count = len(result.findings)
    verdict = f"rejected, {count} fault{'s' * (count > 1)}," if count else "accepted"
    lines.append(
        f"{file}: {verdict} under {result.edition}"
        if result.edition
        else f"{file}: {verdict.rstrip(',')}"
    )
    if result.warnings:
        lines.append(
            f"{file}: warning: {result.in_force} is in force on its delivery day, and rejects it "
            f"for {counted(len(result.warnings), 'fault')}"
        )
    if not result.is_answered:
        lines.append(f"{file}: it is too old, so the market would send no acknowledgement")
    if result.accepted_under:
        others = " or ".join(result.accepted_under)
        lines.append(
            f"{file}: it would be accepted under {others}; try --terms {result.accepted_under[-1]}"
        )
    if result.not_applied:
        lines.append(
            f"{file}: not applied, for want of a register or history: "
            f"{', '.join(result.not_applied)}"
        )
    return "\n".join(printable(line, 2000) for line in lines)


def rules(call: Namespace) -> int:
    from gateway.reports import rules as reference

    if call.markdown:
        print(reference.as_markdown(), end="")
    else:
        print("\n\n".join(map(reference.as_text, reference.find_rules(call.id))))
    return 0
