"""The slash commands that the runner answers for an ACP agent: `/model`, `/mode` and `/help`."""

from moothall._runner.agents.acp.choices import Choice
from moothall._runner.markdown import as_code

COMPACT = "compact"  # which some agents know without listing it

_MAX_LISTED = 100
_RUNNERS = {
    "stop": "End the turn, and drop the requests that wait",
    "now TEXT": "Interrupt the turn, and go on with this",
    "retry": "Take the last turn again, if it failed or was stopped",
    "new": "Start a fresh session",
    "model [NAME]": "List the models, or choose one",
    "mode [NAME]": "List the modes, or choose one",
    "help": "Show this list",
}


def help_text(agents_own: dict[str, str]) -> str:
    taken = {each.split()[0] for each in _RUNNERS}
    commands = _RUNNERS | {name: words for name, words in agents_own.items() if name not in taken}
    rows = [f"/{_short(name):<14} {_short(words)}" for name, words in commands.items()]
    return f"My owner can write:\n{as_code(_lines(rows))}"


def listing(category: str, choice: Choice, values: list[str]) -> str:
    rows = [
        f"{'*' if each == choice.current else ' '} {_short(each)}  {_short(choice.names[each])}"
        for each in values
    ]
    return f"Write `/{category} NAME` to choose one.\n{as_code(_lines(rows))}"


def _lines(rows: list[str]) -> str:
    more = [f"… and {len(rows) - _MAX_LISTED} more"] * (len(rows) > _MAX_LISTED)
    return "\n".join([*(each.rstrip() for each in rows[:_MAX_LISTED]), *more])


def _short(text: str) -> str:
    return " ".join(text.split())[:100]
