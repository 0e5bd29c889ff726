"""`moothall turns`: what the agents have done."""

import difflib
import json
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from typing import Annotated, Any

import typer

from moothall._client.models import Step, TurnRecord, TurnSummary
from moothall._common.help_text import Commands
from moothall._common.plain_text import harmless, without_codes
from moothall._terminal import display, places
from moothall._terminal.client import open_client
from moothall._terminal.text_input import as_name

app = Commands()


@app.command()
def turns(
    turn_id: Annotated[
        str | None, typer.Argument(metavar="ID", help="Print this turn's record, with its steps.")
    ] = None,
    agent: Annotated[str | None, typer.Option(metavar="HANDLE", help="Only this agent's.")] = None,
    where: Annotated[
        str | None, typer.Option("--in", metavar="CONVERSATION", help="Only those there.")
    ] = None,
    status: Annotated[
        str | None, typer.Option("--status", metavar="STATUS", help="Such as waiting or failed.")
    ] = None,
    limit: Annotated[
        int, typer.Option("--limit", "-n", metavar="COUNT", min=1, max=10_000, help="How many.")
    ] = 20,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each as one line of JSON.")
    ] = False,
) -> None:
    """List the turns that you may see, newest first, or print one turn's record."""
    with open_client() as chat:
        if turn_id:
            record = chat.turn(as_name(turn_id))
            for line in [json.dumps(record.raw)] if as_json else _record(record):
                display.print_line(line)
            return
        place = places.resolve(chat, as_name(where)) if where else None
        found = chat.turns(conversation=place, agent=agent and as_name(agent), status=status)
        for turn in islice(found, limit):
            display.print_line(json.dumps(turn.raw) if as_json else _row(turn))


def _row(turn: TurnSummary) -> str:
    seconds = ((turn.ended_at or datetime.now().astimezone()) - turn.started_at).total_seconds()
    columns = (
        turn.id,
        f"{turn.started_at.astimezone():%Y-%m-%d %H:%M:%S}",
        turn.agent,
        turn.status,
        f"{turn.conversation_id} #{turn.request_seq}",
        f"{turn.step_count} step{'s' * (turn.step_count != 1)}",
        f"{seconds:.0f} s",
        f"${turn.usage.cost_usd:.2f}",
    )
    return "\t".join(columns)


def _record(turn: TurnRecord) -> Iterator[str]:
    yield _row(turn)
    if turn.end_reason not in (None, "finished"):
        by = f" by {turn.stopped_by}" if turn.stopped_by else ""
        yield f"ended: {str(turn.end_reason).replace('_', ' ')}{by}"
    if turn.reply_seq:
        yield f"reply: #{turn.reply_seq}"
    if turn.error:
        yield _detail("error", turn.error)
    if not turn.has_details:
        yield "(Its details are not shown: you may not see them, or what it read has gone.)"
    for step in turn.steps:
        yield from _step(step)
    if turn.steps_left_out:
        yield f"({turn.steps_left_out:,} further reports of steps were left out.)"


def _step(step: Step) -> Iterator[str]:
    yield harmless(f"[{step.status}] {step.kind}" + (f": {step.title}" if step.title else ""))
    if decision := step.decision:
        reason = f": {decision.reason}" if decision.reason else ""
        yield _detail("  decision", f"{decision.verdict} by {decision.by}{reason}")
    for name, value in (("input", step.input), ("plan", step.entries), ("output", step.output)):
        if value is not None:
            yield _detail(f"  {name}", value)
    for diff in step.diffs or ():
        old, new = (diff.old_text or "").splitlines(), diff.new_text.splitlines()
        changed = islice(difflib.unified_diff(old, new, lineterm=""), 2, None)
        yield _detail("  diff", "\n".join([diff.path, *changed]))
    if step.cut:
        yield f"  (cut: {', '.join(step.cut)})"


def _detail(name: str, value: Any) -> str:
    text = without_codes(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return harmless(f"{name}: {text.rstrip()}")
