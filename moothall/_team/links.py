"""The links that a person needs. They hold secrets, so they go to standard output, not the log."""

from collections.abc import Iterator, Mapping

from moothall._client.async_client import AsyncClient
from moothall._client.endpoint import Endpoint
from moothall._client.errors import Refused
from moothall._team.schema import TeamFile
from moothall._team.state import OnServer

_HOOKS_PATH = "/v1/hooks/"


async def as_text(
    owner: Endpoint, team: TeamFile, saved: OnServer, environment: Mapping[str, str]
) -> str:
    base = (environment.get("MOOTHALL_PUBLIC_URL") or owner.url).rstrip("/")
    return "\n".join(["", await _console(owner, team, saved), *_hooks(base, team, saved)])


async def _console(owner: Endpoint, team: TeamFile, saved: OnServer) -> str:
    async with AsyncClient(owner.url, owner.key) as chat:
        try:
            link = await chat.create_sign_in_link()
        except Refused as refusal:
            return f"There is no new link to the console: {refusal}\n"
    return (
        f"Open the console as {team.owner}. This link signs one device in, within ten minutes:\n\n"
        f"{link.url}/{saved.group_id}\n\n`moothall status --links` prints a new one.\n"
    )


def _hooks(base: str, team: TeamFile, saved: OnServer) -> Iterator[str]:
    for handle, table in team.hooks.items():
        if not (hook := saved.hooks.get(handle)):
            continue
        made_at, _, secret = hook.url.rpartition(_HOOKS_PATH)
        # The team's own server may have had another port when the hook was made.
        url = f"{base if saved.owner_keys else made_at}{_HOOKS_PATH}{secret}"
        mention = f"?mention={','.join(table.mention)}" if table.mention else ""
        yield f"Post to the group as {handle}:\n\n{url}{mention}\n"
