"""What the server has to say about a file, before anything on it changes."""

from collections.abc import Collection
from pathlib import Path

from moothall._client.async_client import AsyncClient
from moothall._runner.log import Log
from moothall._team.accounts import profile_of
from moothall._team.reading import BadFile
from moothall._team.schema import TeamFile
from moothall._team.state import OnServer


def check_owner(path: Path, team: TeamFile, saved: OnServer) -> None:
    """On the team's own server, where a slip would otherwise make an account."""
    if saved.keys and team.owner not in saved.owner_keys:
        theirs = next(iter(saved.owner_keys))
        raise BadFile(path, "owner", f"is {team.owner}, but this team's agents are {theirs}'s")


async def check_handles(chat: AsyncClient, path: Path, team: TeamFile) -> None:
    me = await chat.me()
    if me.handle != team.owner:
        raise BadFile(path, "owner", f"is {team.owner}, but MOOTHALL_API_KEY is {me.handle}'s")
    if not me.is_human:
        advice = f"the operator can run: moothall agent update {me.handle} --human"
        raise BadFile(path, "owner", f"must be a person, and {me.handle} is an agent; {advice}")
    for handle in team.agents:
        if (found := await profile_of(chat, handle)) and found.owner != team.owner:
            raise BadFile(path, f"agents.{handle}", "is somebody else's handle; choose another")
    for handle in team.hooks:
        if (found := await profile_of(chat, handle)) and not (
            found.is_hook and found.owner == team.owner
        ):
            raise BadFile(path, f"hooks.{handle}", "is an account's handle; choose another")
    for handle, agent in team.agents.items():
        for each in agent.approvers:
            if (found := await profile_of(chat, each)) and not found.is_human:
                raise BadFile(path, f"agents.{handle}.approvers", f"has {each}, who is no person")


async def note_missing(
    chat: AsyncClient, team: TeamFile, saved: OnServer, trusted: Collection[str], log: Log
) -> None:
    """A handle that nobody had may be a slip, which a stranger could take. So it stays unheard."""
    named = {each for agent in team.agents.values() for each in (*agent.allow, *agent.approvers)}
    doubted = saved.missing - {*trusted, team.owner, *team.agents, *team.hooks}
    saved.missing = doubted - named  # the file may name them again
    for handle in sorted(named - {team.owner, *team.agents, *team.hooks}):
        found = await profile_of(chat, handle)
        if found is None or (handle in doubted and found.owner != team.owner):
            saved.missing.add(handle)
            why = "did not exist when the file first named it" if found else "does not exist"
            advice = f"Once it is the account that you mean, start with --trust {handle}"
            log(f"warning: {handle} {why}, and is not heard. {advice}")
