"""A load's figures as Markdown."""

from collections.abc import Iterable, Sequence
from statistics import median

from bench.goals import COLUMNS, CPU, GOALS, Goal
from bench.shapes import Runs

LABELS = {
    "moothall": "Moothall",
    "baseline": "Earlier release",
    "jetstream": "NATS JetStream",
    "jetstream-ack": "NATS JetStream, acks",
    "socketio": "Socket.IO",
    "moothall-ack": "Moothall, ack frames",
    "moothall-through": "Moothall, acks by cursor",
    "agentchatme": "agentchatme",
    "moothall-sse": "Moothall, SSE",
    "moothall-pg": "Moothall, PostgreSQL",
    "moothall-pg2": "Moothall, PostgreSQL, 2 nodes",
}
_MOST_COLUMNS = 8  # a table with more is turned on its side
_WHOSE_CPU = (
    "On PostgreSQL, CPU per delivery counts the nodes, PostgreSQL and Redis. "
    "The server's own CPU, and memory, count the nodes alone."
)


def section(load: str, title: str, runs: Runs) -> str:
    columns = COLUMNS[load]
    rows = [[_label(name), *(_cell(runs, name, each) for each in columns)] for name in runs]
    rows.insert(0, ["median", *columns])
    if len(columns) > _MOST_COLUMNS:
        rows = [list(column) for column in zip(*rows, strict=True)]
    parts = [f"### {load}: {title}", _table(rows[0], rows[1:])]
    if CPU in columns and any("-pg" in name for name in runs):
        parts.append(_WHOSE_CPU)
    if verdicts := [_verdict(goal, runs) for goal in GOALS[load] if goal.values(runs)]:
        parts.append(_table(["measure", "median", "min to max", "target", "met"], verdicts))
    return "\n\n".join(parts) + "\n"


def missing(runs: Runs, name: str) -> int:
    return int(sum(run.get("missing", 0) for run in runs.get(name, [])))


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _cell(runs: Runs, name: str, figure: str) -> str:
    """A median would hide a loss, so those are added up."""
    if figure == "missing":
        return number(missing(runs, name))
    return number(median(run[figure] for run in runs[name]))


def _verdict(goal: Goal, runs: Runs) -> list[str]:
    values = goal.values(runs)
    what = f"{goal.figure}: {_label(goal.system)}"
    what += f" ÷ {_label(goal.against)}" if goal.against else ""
    row = [what, number(median(values)), f"{number(min(values))} to {number(max(values))}"]
    if not goal.test:
        return [*row, "", ""]
    met = all(map(goal.allows, values if goal.in_every_round else [median(values)]))
    lost = missing(runs, goal.system) or missing(runs, goal.against or "")
    return [*row, f"{goal.test} {number(goal.bound)}", "yes" if met and not lost else "**no**"]


def _label(name: str) -> str:
    return LABELS.get(name, name)


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---", *["--:"] * (len(head) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *rows))
