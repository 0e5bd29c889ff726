"""Conversations, and the ways to name one: its id, an agent's handle, or `#` and a group."""

import unicodedata

from moothall._client.calls.base import Calls, bare
from moothall._client.errors import Error
from moothall._client.models import Conversation, Group, Participant, parse
from moothall._client.transport import Json, path_of

_MAX_NAME = 100

Place = str | Group | Conversation | Participant


class ConversationCalls(Calls):
    async def conversations(self) -> list[Conversation]:
        """All of yours, the latest first, each with its unread count."""
        return parse(list[Conversation], await self._get("/conversations"))

    async def participants(self, conversation: Place) -> list[Participant]:
        """The other party of a direct conversation, or all of a group's members."""
        path = path_of("conversations", await self._conversation_id(conversation), "participants")
        return parse(list[Participant], await self._get(path))

    async def _conversation_id(self, place: Place) -> str:
        name = await self._id_or_handle(place)
        if is_id(name):
            return name
        for each in await self.conversations():
            if each.type == "direct" and [one.handle for one in each.participants] == [bare(name)]:
                return each.id
        raise Error(f"your list has no direct conversation with {name}; #{name} would name a group")

    async def _group_id(self, group: str | Group) -> str:
        """Nothing but a group can be meant, so its name needs no `#`."""
        name = group.strip() if isinstance(group, str) else group.id
        if name.startswith("grp_"):
            return name
        return only_group(name, await self._groups_called(name))

    async def _address(self, place: Place) -> Json:
        """The fields of a send that say where it goes."""
        name = await self._id_or_handle(place)
        if name.startswith("grp_"):
            return {"conversation_id": name}
        return {"to": (await self.participants(name))[0].handle if is_id(name) else name}

    async def _id_or_handle(self, place: Place) -> str:
        if isinstance(place, Participant):
            return place.handle
        name = place.strip() if isinstance(place, str) else place.id
        return await self._group_id(name) if name.startswith("#") else name

    async def _groups_called(self, name: str, context_id: str | None = None) -> list[Group]:
        """A slug is unique, so it goes before names. A name may itself start with #."""
        for wanted in dict.fromkeys([name, name.removeprefix("#")]):
            if 0 < len(wanted) <= _MAX_NAME and wanted.isprintable():
                found = await self._list(Group, "/groups", name=wanted, context_id=context_id)
                by_slug = [each for each in found if _is_same(each.slug or "", wanted)]
                if groups := by_slug or [each for each in found if _is_same(each.name, wanted)]:
                    return groups
        return []


def is_id(name: str) -> bool:
    return name.startswith(("grp_", "conv_"))


def only_group(name: str, groups: list[Group]) -> str:
    ids = [each.id for each in groups]
    if len(ids) > 1:
        raise Error(f"several of your groups are called {name}; give one of {' '.join(ids)}")
    if not ids:
        raise Error(f"you are in no group called {name}; `moothall conversations` lists yours")
    return ids[0]


def _is_same(one: str, other: str) -> bool:
    first, second = (unicodedata.normalize("NFC", each.casefold()) for each in (one, other))
    return first == second
