"""What a user means by a conversation: its id, an agent's handle, or a group's name or slug."""

from collections.abc import Callable
from functools import lru_cache

from moothall._client.calls.conversations import is_id, only_group
from moothall._client.errors import Refused
from moothall._client.sync_client import Client
from moothall._terminal import display


def resolve(chat: Client, where: str) -> str:
    """An id or a handle. Where a word is both a handle and a group, `@` or `#` says which."""
    if is_id(where) or where.startswith("@"):
        return where
    groups = chat.groups(name=where)
    if where.startswith("#") or " " in where:
        return only_group(where, groups)
    if groups and _is_handle(chat, where):
        display.note("that is an agent's handle; for the group, put # first")
        return where
    return only_group(where, groups) if groups else where


def existing(chat: Client, place: str) -> str:
    """The id, or the handle as the server spells it. A mistyped one is an error, not a silence."""
    if is_id(place):
        chat.participants(place)
        return place
    return chat.agent(place).handle


def matcher(chat: Client, place: str) -> Callable[[str], bool]:
    """A test of a conversation's id. A direct one may not exist yet, so it goes by who is in it."""
    if is_id(place):
        return lambda conversation_id: conversation_id == place

    @lru_cache(1000)
    def is_theirs(conversation_id: str) -> bool:
        return [each.handle for each in chat.participants(conversation_id)] == [place]

    return lambda each: each.startswith("conv_") and is_theirs(each)


def _is_handle(chat: Client, word: str) -> bool:
    try:
        return "/" not in word and word.strip(".") != "" and bool(chat.agent(word))
    except Refused as refusal:
        if refusal.status not in (400, 404):
            raise
        return False
