"""The links that a person needs. They hold secrets, so they go to standard output, not the log."""

from collections.abc import Iterator, Mapping

from moothall._client.endpoint import Endpoint
from moothall._team.schema import TeamFile
from moothall._team.state import OnServer

_HOOKS_PATH = "/v1/hooks/"


def lines(
    owner: Endpoint, team: TeamFile, saved: OnServer, environment: Mapping[str, str]
) -> Iterator[str]:
    base = (environment.get("MOOTHALL_PUBLIC_URL") or owner.url).rstrip("/")
    yield f"Open the console as {team.owner}:\n\n{base}/#key={owner.key}&open={saved.group_id}\n"
    for handle, table in team.hooks.items():
        if not (hook := saved.hooks.get(handle)):
            continue
        made_at, _, secret = hook.url.rpartition(_HOOKS_PATH)
        # The team's own server may have had another port when the hook was made.
        url = f"{base if saved.owner_keys else made_at}{_HOOKS_PATH}{secret}"
        mention = f"?mention={','.join(table.mention)}" if table.mention else ""
        yield f"Post to the group as {handle}:\n\n{url}{mention}\n"
