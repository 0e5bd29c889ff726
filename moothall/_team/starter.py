"""`moothall init`: a first file, with the agents that are on the path. None of them is run."""

import getpass
import json
import re
import shutil
import unicodedata
from contextlib import suppress
from pathlib import Path

from moothall._client.errors import Error
from moothall._common import handles

# By handle: the command lines of agents that speak ACP.
KNOWN = {
    "opencode": "opencode acp",
    "gemini": "gemini --acp",
    "qwen": "qwen --acp",
    "codex": "codex-acp",
    "claude": "claude-agent-acp",
    "fast-agent": "fast-agent-acp",
}
CLOCK = "clock"

_HEAD = """\
# `moothall up` runs this team. The file holds no key, so you can commit it.
name = {name}
owner = "{owner}"

# Any command can be an agent. Write "@clock" in the console, and this one tells the time.
[agents.clock]
command = "date"
"""
_AGENT = """
[agents.{handle}]
command = "{command}"
acp = true
cwd = "."  # relative to this file
# instructions = "You write the code."
# daily_budget_usd = 5
"""
_TAIL = """
# A URL to which CI can post. An agent hears it once it has: allow = ["alerts"]
# [hooks.alerts]

# [schedules.standup]
# cron = "0 9 * * mon-fri"
# timezone = "Europe/Berlin"
# text = "@clock what time is it?"
"""


def write(path: Path, owner: str | None) -> list[str]:
    """Gives the handles of the agents."""
    found = {handle: line for handle, line in KNOWN.items() if shutil.which(line.split()[0])}
    name = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "", path.parent.name)[:100].strip()
    text = _HEAD.format(
        name=json.dumps(name or "Team", ensure_ascii=False), owner=owner or _own_handle()
    )
    text += "".join(_AGENT.format(handle=each, command=line) for each, line in found.items())
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text + _TAIL)
    except FileExistsError:
        raise Error(f"{path} exists already; `moothall up` runs it") from None
    return [CLOCK, *found]


def _own_handle() -> str:
    with suppress(OSError, KeyError):
        login = unicodedata.normalize("NFKD", getpass.getuser()).encode("ascii", "ignore").decode()
        handle = re.sub(r"[^a-z0-9]+", "-", login.lower()).strip("-")
        if handles.is_valid(handle) and handle not in (handles.ALL, CLOCK, *KNOWN):
            return handle
    return "owner"
