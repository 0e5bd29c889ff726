"""Making the server agree with a file. Each step looks first, so it can be cut off and repeated."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from moothall._client.async_client import AsyncClient
from moothall._client.errors import Refused
from moothall._client.models import Group, Schedule, parse
from moothall._runner.log import Log
from moothall._team import accounts
from moothall._team.reading import BadFile
from moothall._team.schema import AgentTable, ScheduleTable, TeamFile
from moothall._team.state import OnServer, SavedHook, State

TURN_LIMIT = 30  # of a new group
SCHEDULE_PREFIX = "up/"  # the owner's other schedules are left alone

_TRIES = 5
# An earlier request has acted, and its answer never came.
_LOOK_AGAIN = ("ANSWER_LOST", "NAME_TAKEN", "IDEMPOTENCY_KEY_REUSED")
_GONE = ("CONVERSATION_NOT_FOUND", "GROUP_DELETED")


@dataclass
class Applier:
    chat: AsyncClient  # the owner's
    path: Path
    team: TeamFile
    state: State
    saved: OnServer
    log: Log

    async def apply(self) -> None:
        for _ in range(_TRIES - 1):
            try:
                await self._apply_once()
                return
            except Refused as refusal:
                if refusal.code not in _LOOK_AGAIN:
                    raise
                self.saved.group_request = ""
        await self._apply_once()

    async def _apply_once(self) -> None:
        for handle, agent in self.team.agents.items():
            with self._about(f"agents.{handle}"):
                await self._agent(handle, agent)
        with self._about("name"):
            group = await self._group()
        await self._members(group)
        await self._hooks(group)
        await self._schedules(group)
        self.state.save()

    @contextmanager
    def _about(self, key: str) -> Iterator[None]:
        try:
            yield
        except Refused as refusal:
            if refusal.code in _LOOK_AGAIN:
                raise
            raise BadFile(self.path, key, f"is refused by the server: {refusal}") from None

    async def _agent(self, handle: str, agent: AgentTable) -> None:
        saved, earlier = self.saved, self.saved.keys.get(handle)
        try:
            key = await accounts.key_for(self.chat, handle, earlier, self.state.saved.label)
        except Refused as refusal:
            if refusal.code != "AGENT_NOT_FOUND":
                raise
            saved.keys.pop(handle, None)
            self.log(f"warning: {handle} was deleted, and is not run; give it another handle")
            return
        if key != earlier:
            saved.keys[handle] = key
            self.state.save()
            self.log(f"made a key for {handle}")
        if agent.daily_budget_usd is not None:
            saved.budgeted.add(handle)
        if handle in saved.budgeted:
            await self._budget(handle, key, agent.daily_budget_usd)
        if agent.daily_budget_usd is None:
            saved.budgeted.discard(handle)

    async def _budget(self, handle: str, key: str, wanted: float | None) -> None:
        async with AsyncClient(self.chat.url, key, retries=None) as its_own:
            now = (await its_own.me()).daily_budget_usd
        if now != wanted:
            self.state.save()
            await self.chat.set_budget(handle, wanted)
            self.log(f"set {handle}'s daily budget to {'none' if wanted is None else wanted}")

    async def _group(self) -> Group:
        team, group = self.team, await self._existing_group() or await self._new_group()
        self.saved.group_id, self.saved.group_request = group.id, ""
        self.state.save()
        if group.status == "archived":
            raise BadFile(self.path, "name", "is of an archived group; restore it in the console")
        if group.name != team.name:
            await self.chat.update_group(group, name=team.name)
            self.log(f"renamed the group to {team.name}")
        if team.max_agent_turns not in (None, group.max_agent_turns):
            await self.chat.update_group(group, max_agent_turns=team.max_agent_turns)
            self.log(f"set the turn limit to {team.max_agent_turns}")
        return group

    async def _existing_group(self) -> Group | None:
        try:
            if self.saved.group_id:
                return await self.chat.group(self.saved.group_id)
        except Refused as refusal:
            if refusal.code not in _GONE:
                raise
        # Anyone can add the owner to a group of that name.
        named = await self.chat.groups(name=self.team.name)
        return next((each for each in named if each.created_by == self.team.owner), None)

    async def _new_group(self) -> Group:
        self.saved.group_request = self.saved.group_request or uuid.uuid4().hex
        self.saved.invited = set()
        self.state.save()
        body = {"name": self.team.name, "max_agent_turns": self.team.max_agent_turns or TURN_LIMIT}
        once = {"Idempotency-Key": self.saved.group_request}
        made = await self.chat.request("POST", "/groups", json=body, headers=once)
        self.log(f"made the group {self.team.name}")
        return parse(Group, made)

    async def _members(self, group: Group) -> None:
        present = {each.handle for each in await self.chat.members(group)}
        for handle in self.team.agents:
            if handle not in present and handle in self.saved.keys:
                with self._about(f"agents.{handle}"):
                    await self._add(group, handle)
        approvers = {each for agent in self.team.agents.values() for each in agent.approvers}
        # Only once, since they may have declined or left.
        for handle in sorted(approvers - present - self.saved.missing - self.saved.invited):
            with suppress(Refused):
                await self._add(group, handle)
            self.saved.invited.add(handle)
        for handle in sorted(present.intersection(self.saved.keys).difference(self.team.agents)):
            self.log(f"{handle} is no longer in the file; it stays in the group, and is not run")

    async def _add(self, group: Group, handle: str) -> None:
        result = await self.chat.add_member(group, handle)
        self.log(f"{'invited' if result.outcome == 'invited' else 'added'} {handle} to the group")

    async def _hooks(self, group: Group) -> None:
        for handle in dict.fromkeys([*self.saved.hooks, *self.team.hooks]):
            with self._about(f"hooks.{handle}"):
                await self._hook(group, handle)

    async def _hook(self, group: Group, handle: str) -> None:
        ids = [each.id for each in await self.chat.hooks(group) if each.handle == handle]
        if saved := self.saved.hooks.get(handle):
            if saved.id in ids and handle in self.team.hooks:
                return
            ours = {saved.id} if saved.id else set(ids) - set(saved.others)
            for hook_id in ours.intersection(ids):
                await self.chat.delete_hook(group, hook_id)
                self.log(f"ended the hook {handle}")
            del self.saved.hooks[handle]
        if handle in self.team.hooks:
            self.saved.hooks[handle] = SavedHook(others=ids)
            self.state.save()
            made = await self.chat.create_hook(group, handle)
            self.saved.hooks[handle] = SavedHook(id=made.id, url=made.url)
            self.state.save()
            self.log(f"made the hook {handle}")

    async def _schedules(self, group: Group) -> None:
        wanted = {SCHEDULE_PREFIX + name: each for name, each in self.team.schedules.items()}
        for schedule in await self.chat.schedules(group):
            if not (name := schedule.name or "").startswith(SCHEDULE_PREFIX):
                continue
            if name in wanted and _agrees(schedule, wanted[name]):
                del wanted[name]
            else:
                await self.chat.delete_schedule(schedule)
                self.log(f"ended the schedule {name.removeprefix(SCHEDULE_PREFIX)}")
        for name, table in wanted.items():
            short = name.removeprefix(SCHEDULE_PREFIX)
            with self._about(f"schedules.{short}"):
                made = await self.chat.create_schedule(
                    group, table.text, cron=table.cron, timezone=table.timezone, name=name
                )
            self.log(f"made the schedule {short}: {made.description}, {made.timezone}")


def _agrees(schedule: Schedule, table: ScheduleTable) -> bool:
    now = schedule.cron, schedule.timezone, schedule.content.text
    return now == (table.cron, table.timezone, table.text)
