"""Starting a team: perhaps its server, then what its file describes, and then its agents."""

import asyncio
from collections.abc import Callable, Collection, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from moothall._client.async_client import AsyncClient
from moothall._client.endpoint import Endpoint, find_endpoint
from moothall._runner.agents.options import Options
from moothall._runner.log import Log
from moothall._team import accounts, checking, links, reading, supervising
from moothall._team.applying import Applier
from moothall._team.options import options_of
from moothall._team.own_server import OwnServer
from moothall._team.state import OWN_SERVER, OnServer, State


@dataclass(frozen=True)
class Choices:
    host: str
    port: int
    trusted: Collection[str]


class Up:
    def __init__(self, path: Path, environment: Mapping[str, str], log: Log) -> None:
        self._path, self._environment, self._log = path, environment, log
        self._team = reading.read(path)
        self._options = {
            handle: options_of(path, handle, table, environment)
            for handle, table in self._team.agents.items()
        }
        self._state = State(path, self._team, environment)

    async def run(self, choices: Choices, show: Callable[[str], None]) -> None:
        """Until it is cancelled. The agents end first, so that they can hand their turns back."""
        async with AsyncExitStack() as stack:
            stack.enter_context(self._state.locked())
            if self._environment.get("MOOTHALL_API_KEY"):
                owner = find_endpoint()
                saved = self._state.on(owner.url)
            else:
                saved = self._state.on(OWN_SERVER)
                checking.check_owner(self._path, self._team, saved)
                owner = await self._start_server(choices, saved, stack)
            saved.url = owner.url
            await self._apply(owner, saved, choices.trusted)
            show(await links.as_text(owner, self._team, saved, self._environment))
            async with asyncio.TaskGroup() as agents:
                for handle in filter(saved.keys.__contains__, self._options):
                    agents.create_task(self._agent(handle, saved))
                await asyncio.Future()

    async def _start_server(
        self, choices: Choices, saved: OnServer, stack: AsyncExitStack
    ) -> Endpoint:
        store, log = self._state.store, self._log_for("server")
        server = OwnServer(store, choices.host, choices.port, self._environment, log)
        stack.push_async_callback(server.stop)
        await server.start()
        stack.callback(asyncio.create_task(server.keep_running()).cancel)
        handle, label = self._team.owner, self._state.saved.label
        async with AsyncClient(server.url, server.token, retries=None) as operator:
            key = await accounts.key_for(
                operator, handle, saved.owner_keys.get(handle), label, is_human=True
            )
        saved.owner_keys[handle] = key
        self._state.save()
        return Endpoint(server.url, key)

    async def _apply(self, owner: Endpoint, saved: OnServer, trusted: Collection[str]) -> None:
        path, team, log = self._path, self._team, self._log_for("up")
        async with AsyncClient(owner.url, owner.key, retries=None) as chat:
            chat._transport.policy.report = log
            await checking.check_handles(chat, path, team)
            await checking.note_missing(chat, team, saved, trusted, log)
            await Applier(chat, path, team, self._state, saved, log).apply()
        for handle, options in self._options.items():
            if self._state.directory.resolve().is_relative_to(options.where.resolve()):
                advice = "give it a narrower cwd, or set MOOTHALL_DATA_DIR"
                log(f"warning: {handle} works in a folder that holds the team's keys; {advice}")

    async def _agent(self, handle: str, saved: OnServer) -> None:
        server, log = Endpoint(saved.url, saved.keys[handle]), self._log_for(handle)
        options = self._seated(self._options[handle], server, saved, log)
        others = [key for each, key in saved.keys.items() if each != handle]
        owner = supervising.Owner(self._team.owner, handle, others)
        await supervising.keep_running(server, options, owner, log)

    def _seated(self, options: Options, server: Endpoint, saved: OnServer, log: Log) -> Options:
        own = {"MOOTHALL_URL": server.url, "MOOTHALL_API_KEY": server.key}
        return replace(
            options,
            allowed=options.allowed - saved.missing,
            approvers=tuple(each for each in options.approvers if each not in saved.missing),
            environment={**(options.environment or {}), **own},
            state_directory=options.state_directory or self._state.directory,
            error_log=log,
        )

    def _log_for(self, name: str) -> Log:
        return partial(self._log_as, name.ljust(max(map(len, ["server", *self._options]))))

    def _log_as(self, name: str, text: str) -> None:
        for line in text.split("\n"):
            self._log(f"{name} | {line}")
