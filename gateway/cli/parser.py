"""The command line's parser, put together from the files of `options`."""

from argparse import SUPPRESS, Action, ArgumentParser, RawDescriptionHelpFormatter
from typing import Any

from gateway.cli.options import (
    Commands,
    documents,
    exchange,
    records,
    report,
    scenarios,
    serving,
    starting,
    upkeep,
)

_JOBS = (
    starting,
    documents,
    exchange,
    scenarios,
    serving,
    records,
    report,
    upkeep,
)
_ABOUT = """\
The grid operator's side of Norway's reserve markets. It is not Statnett's software.

Start with `ecp-gateway check` on a bid of your own, then `ecp-gateway sandbox --from` that file.
`ecp-gateway init --examples` copies out the manual (docs/), examples and scenarios.
Exit status: 0 all well, 1 a rejection or a failed expectation, 2 a wrong call or configuration.
"""


class _Version(Action):
    """Looking the version up takes longer than the rest of the parser, so it waits until asked."""

    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"{parser.prog} {version('ecp-gateway')}")
        parser.exit()


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        "ecp-gateway",
        description=_ABOUT,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=SUPPRESS, help="show the version and exit"
    )
    commands = Commands(parser)
    for job in _JOBS:
        job.add(commands)
    return parser
