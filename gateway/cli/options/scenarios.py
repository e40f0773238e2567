"""The commands that play scenarios."""

from pathlib import Path

from gateway.cli.options import Commands, with_logs


def add(commands: Commands) -> None:
    made = commands.add(
        "demo",
        "replay:demo",
        "play a market day of 2024 and one under today's terms, and show what happened",
        """\
        ecp-gateway demo --out demo    keeps every document sent, with prices and settlement
        ecp-gateway demo --console     ends in the web console""",
    )
    made.add_argument("--out", type=Path, metavar="DIR")
    made.add_argument(
        "--today", action="store_true", help="only today's terms, also for --out and --console"
    )
    made.add_argument("--console", nargs="?", const="127.0.0.1:8080", metavar="HOST:PORT")
    with_logs(made)

    made = commands.add(
        "replay",
        "replay:replay",
        "run scenarios on a virtual clock",
        """\
        ecp-gateway replay day.toml --out out
        ecp-gateway replay fixtures/conformance --junit results.xml
        With several scenarios, each gets a folder of its own under --out. See docs/harness.md.""",
    )
    made.add_argument(
        "scenarios", nargs="+", type=Path, metavar="SCENARIO", help="files or folders"
    )
    made.add_argument(
        "--out", type=Path, metavar="DIR", help="the documents sent, prices.csv and settlement.csv"
    )
    made.add_argument("--junit", type=Path, metavar="FILE")
    way = made.add_mutually_exclusive_group()
    way.add_argument(
        "--broker", metavar="URL", help="go through this AMQP broker, on temporary queues"
    )
    way.add_argument(
        "--endpoint",
        nargs="?",
        const="amqp",
        choices=("amqp", "mades"),
        help="go through the gateway's own ECP endpoint, by AMQP 1.0 or MADES",
    )
    made.add_argument(
        "--store", type=Path, metavar="FILE", help="keep the store, for `statement` and `trace`"
    )
    with_logs(made)
