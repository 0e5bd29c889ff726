"""The command line."""

import argparse
import shutil
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import bench


@dataclass
class Options:
    loads: list[str] = field(default_factory=list)
    systems: list[str] | None = None
    baseline: str | None = None
    rounds: int = 5
    seconds: float = 4
    groups: int | None = None  # each load has its own default
    group_size: int | None = None
    message_size: int = 200
    rate: int = 200
    connections: int = 10_000
    few_messages: int = 10_000
    messages: int = 1_000_000
    clients: int = 5_000
    behind: int = 100
    growth_percent: int = 100
    json: Path | None = None
    chart: Path | None = None
    backlog: int = 100_000
    live_turns: int = 1_000
    stored_turns: int = 1_000
    idle_agents: int = 50
    schedules: int = 10_000
    paced_seconds: float = 30  # the p99 of a short run is only its few worst sends


_COUNTS = {  # the least value, and the help
    "rounds": (1, "how often each system is measured"),
    "groups": (1, "of fanout, paced and scale (10), and of ingest, lock and distant (100)"),
    "group_size": (2, "members, of whom one sends (100; for ingest, lock, distant and scale 2)"),
    "message_size": (32, "characters of text"),
    "rate": (1, "sends a second, for paced"),
    "connections": (1, "for connections"),
    "few_messages": (1_000, "in the small store of scale"),
    "messages": (1_000, "in the large store of scale"),
    "clients": (1, "for reconnect"),
    "behind": (1, "messages that each client of reconnect is owed"),
    "backlog": (1, "messages that the Python client of clients is owed"),
    "live_turns": (1, "for turns"),
    "stored_turns": (200, "in the small store of listing; the large has ten times as many"),
    "idle_agents": (1, "for team"),
    "schedules": (1, "for team"),
    "growth_percent": (1, "scales every size of growth; at most 500"),
}


def parse(words: Sequence[str] | None, loads: Collection[str], systems: Collection[str]) -> Options:
    parser = argparse.ArgumentParser(
        "python -m bench", description=bench.__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("loads", nargs="*", metavar="LOAD", help=f"{', '.join(loads)} (all)")
    add(
        "--seconds",
        type=float,
        help=f"of sending in each run ({Options.seconds}; for paced {Options.paced_seconds})",
    )
    for name, (least, text) in _COUNTS.items():
        default = getattr(Options, name)
        text += f" ({default:,})" if default else ""
        add(f"--{name.replace('_', '-')}", type=_at_least(least), metavar="N", help=text)
    add("--systems", type=lambda text: text.split(","), help=f"only some of {','.join(systems)}")
    add("--baseline", type=_program, metavar="COMMAND", help="an earlier release's `moothall`")
    add("--json", type=Path, metavar="FILE", help="save every run's figures")
    add("--chart", type=Path, metavar="FILE", help="draw fanout's deliveries/s as SVG")
    given = vars(parser.parse_intermixed_args(words))
    given["paced_seconds"] = given["seconds"]
    options = Options(**{name: value for name, value in given.items() if value is not None})
    options.loads = options.loads or list(loads)
    for name in {*options.loads} - {*loads} | {*(options.systems or ())} - {*systems}:
        parser.error(f"unknown name: {name}")
    if "baseline" in (options.systems or ()) and not options.baseline:
        parser.error("the system baseline needs --baseline")
    if options.growth_percent > 500:  # the deleted agent is then in as many groups as it may be
        parser.error("--growth-percent must be at most 500")
    if options.seconds <= 0:
        parser.error("--seconds must be above 0")
    if options.messages <= options.few_messages:
        parser.error("--messages must be above --few-messages")
    if options.chart and "fanout" not in options.loads:
        parser.error("--chart needs the fanout load")
    return options


def _program(text: str) -> str:
    if found := shutil.which(text):
        return str(Path(found).absolute())
    raise argparse.ArgumentTypeError(f"{text} is not a program")


def _at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return count
