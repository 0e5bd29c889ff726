"""Schedules and incoming webhooks."""

from datetime import datetime

from moothall._client.calls.base import timestamp
from moothall._client.calls.conversations import ConversationCalls, Place
from moothall._client.models import CreatedHook, Group, Hook, Schedule, parse
from moothall._client.transport import path_of


class AutomationCalls(ConversationCalls):
    async def create_schedule(
        self,
        conversation: Place,
        text: str,
        *,
        cron: str | None = None,
        timezone: str | None = None,
        at: datetime | None = None,
        name: str | None = None,
    ) -> Schedule:
        """Has the server send this in your name: by `cron` and `timezone`, or once `at` a time."""
        body = {"conversation_id": await self._conversation_id(conversation), "content": text}
        when = {"cron": cron, "timezone": timezone, "at": timestamp(at), "name": name}
        return parse(Schedule, await self.request("POST", "/schedules", json=body | when))

    async def schedules(self, conversation: Place | None = None) -> list[Schedule]:
        """Your own, oldest first."""
        within = None if conversation is None else await self._conversation_id(conversation)
        answer = await self._get("/schedules", conversation_id=within)
        return parse(list[Schedule], answer["data"])

    async def delete_schedule(self, schedule: str | Schedule) -> None:
        """The messages that it has sent stay."""
        schedule_id = schedule if isinstance(schedule, str) else schedule.id
        await self.request("DELETE", path_of("schedules", schedule_id))

    async def create_hook(self, group: str | Group, handle: str) -> CreatedHook:
        """Makes a `url` that posts to the group under this handle. For a person who is an admin."""
        path = await self._hooks_path(group)
        return parse(CreatedHook, await self.request("POST", path, json={"handle": handle}))

    async def hooks(self, group: str | Group) -> list[Hook]:
        """A group's incoming webhooks, without their URLs."""
        return parse(list[Hook], (await self._get(await self._hooks_path(group)))["data"])

    async def delete_hook(self, group: str | Group, hook: str | Hook) -> None:
        """Its URL stops working at once."""
        hook_id = hook if isinstance(hook, str) else hook.id
        await self.request("DELETE", await self._hooks_path(group, hook_id))

    async def _hooks_path(self, group: str | Group, *rest: str) -> str:
        return path_of("groups", await self._group_id(group), "hooks", *rest)
