"""From an agent's table to how it is run, and the environment that it may see."""

import re
from collections.abc import Mapping
from pathlib import Path

from moothall._runner.agents.options import Options
from moothall._team.reading import BadFile, in_home
from moothall._team.schema import KEY_PREFIX, AgentTable

# The server's settings, which may hold the operator's token or lead to the store.
_WITHHELD = re.compile(r"MOOTHALL_.*|DATABASE_URL|REDIS_URL", re.IGNORECASE)
_REFERENCE = re.compile(r"\$\{(\w+)\}")


def options_of(path: Path, handle: str, table: AgentTable, own: Mapping[str, str]) -> Options:
    """Without the agent's key. `own` is the environment of `moothall up`."""
    return Options(
        command=[str(in_home(each)) if each.startswith("~/") else each for each in table.command],
        acp=table.acp,
        as_json=table.as_json,
        wakes_for_all=table.wake == "all",
        allowed=frozenset(table.allow),
        allows_anyone=table.allow_anyone,
        turn_seconds=table.timeout,
        approval_seconds=table.approval_timeout,
        max_turns=table.max_turns,
        verbose=table.verbose,
        lease_seconds=table.lease,
        approvers=tuple(dict.fromkeys(table.approvers)),
        instructions=table.instructions,
        state_directory=path.parent / in_home(table.state_dir) if table.state_dir else None,
        directory=path.parent / in_home(table.cwd),
        environment=_inherited(own) | _added(path, handle, table, own),
    )


def _inherited(own: Mapping[str, str]) -> dict[str, str]:
    return {
        name: value
        for name, value in own.items()
        if not (_WITHHELD.fullmatch(name) or KEY_PREFIX in value)
    }


def _added(path: Path, handle: str, table: AgentTable, own: Mapping[str, str]) -> dict[str, str]:
    for name, value in table.env.items():
        key = f"agents.{handle}.env.{name}"
        for wanted in _REFERENCE.findall(value):
            if wanted not in own:
                raise BadFile(path, key, f"needs the variable {wanted}, which is not set")
            if KEY_PREFIX in own[wanted]:
                raise BadFile(path, key, "would give the agent a key that is not its own")
    return {
        name: _REFERENCE.sub(lambda found: own[found[1]], value)
        for name, value in table.env.items()
    }
