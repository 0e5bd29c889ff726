"""What a user means by a conversation: its id, an agent's handle, or a group's name or slug."""

import sys
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from urllib.parse import quote

from server.client.api import Api, Failure, Json, Refused

_MAX_NAME = 100


def resolve(api: Api, where: str) -> str:
    """An id or a handle. Where a word is both a handle and a group, `@` or `#` says which."""
    if _is_id(where) or where.startswith("@"):
        return where
    groups = _groups_called(api, where)
    if where.startswith("#"):
        groups = groups or _groups_called(api, where[1:])
    elif groups and _is_handle(api, where):
        print("moothall: that is an agent's handle; for the group, put # first", file=sys.stderr)
        return where
    if len(groups) > 1:
        raise Failure(f"several of your groups are called {where}; give one of {' '.join(groups)}")
    if not groups and (where.startswith("#") or " " in where):
        raise Failure(f"you are in no group called {where}; `moothall conversations` lists yours")
    return groups[0] if groups else where


def address(api: Api, where: str) -> Json:
    """The fields of a send that name a resolved place."""
    if where.startswith("grp_"):
        return {"conversation_id": where}
    return {"to": _participants(api, where)[0] if _is_id(where) else where}


def conversation_id(api: Api, where: str) -> str:
    if _is_id(where):
        return where
    for row in api.call("GET", "/conversations"):
        if [participant["handle"] for participant in row["participants"]] == [_bare(where)]:
            return str(row["id"])
    raise Failure(f"your list has no group called {where}, and no direct conversation with it")


def matcher(api: Api, where: str) -> Callable[[Json], bool]:
    """A direct conversation may not exist yet, so it is known by who is in it."""
    if _is_id(where):
        _participants(api, where)  # a mistyped id is an error, not a silence
        return lambda message: message["conversation_id"] == where
    handle = _profile(api, where)["handle"]
    is_theirs = lru_cache(1000)(lambda each: _participants(api, each) == [handle])
    return lambda message: (
        message["conversation_id"].startswith("conv_") and is_theirs(message["conversation_id"])
    )


def _groups_called(api: Api, name: str) -> list[str]:
    """A slug is unique, so it goes before names. An older server ignores the filter."""
    if not (0 < len(name) <= _MAX_NAME and name.isprintable()):
        return []
    found = api.call("GET", "/groups", name=name)["data"]
    for field in ("slug", "name"):
        if ids := [each["id"] for each in found if _caseless(each[field] or "") == _caseless(name)]:
            return ids
    return []


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFC", name.casefold())


def _is_handle(api: Api, word: str) -> bool:
    try:
        return bool(_profile(api, word))
    except Refused:
        return False


def _profile(api: Api, handle: str) -> Json:
    profile: Json = api.call("GET", f"/agents/{quote(_bare(handle), safe='')}")
    return profile


def _is_id(where: str) -> bool:
    return where.startswith(("grp_", "conv_"))


def _bare(handle: str) -> str:
    return handle.removeprefix("@").lower()


def _participants(api: Api, conversation_id: str) -> list[str]:
    listed = api.call("GET", f"/conversations/{quote(conversation_id, safe='')}/participants")
    return [participant["handle"] for participant in listed]
