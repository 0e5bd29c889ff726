"""Makes the same calls on SQLite and on PostgreSQL, in step, and says what is wrong with them."""

import asyncio
import re

from tests.harness.waiting import PATIENCE
from tests.input.scene import Scene

# What to read after a change was accepted, by the calls that it follows. The first fit wins.
_READ_BACK = {
    "/contacts": ["/contacts"],
    "/mutes": ["/mutes"],
    "/webhooks": ["/webhooks"],
    "/schedules": ["/schedules"],
    "/key-packages": ["/key-packages"],
    "presence": ["/presence/{alice}"],
    "/agents|/register": ["/agents/me"],
    "/invites": ["/groups/{group}/invites"],
    "group|member": ["/groups", "/conversations", "/messages/{group}"],
    "": ["/conversations", "/messages/{group}", "/search?q=word"],
}
_ONLY_READS = re.compile(r"GET|frame (ping|typing|message.draft)|tool (whoami|list|search)")
# Ids, secrets, ports, the present time, and whether a connection has been noticed yet.
_VARYING = re.compile(
    r"[0-9a-f]{27,64}|(?<=127\.0\.0\.1:)\d+|(?<=@port)\d+|(?<=expires=)\d+"
    r'|2[01]\d\d-[-\d]+T[:.\d]+Z|"(online|offline)"|"last_seen":("[^"]*"|null)'
    r"|<svg.*</svg>"
)


class Sweep:
    def __init__(self, both_people, mailbox, receiver):
        self._both, self._services = both_people, (mailbox, receiver)
        self._scenes, self._count = None, 0

    async def fault_with(self, field, odd_name):
        """None if all is well. Without an odd value, the request has to succeed."""
        if self._scenes is None:
            self._count += 1
            self._scenes = [Scene(each, self._count, *self._services) for each in self._both]
        async with asyncio.timeout(PATIENCE):
            (answer, seen), (other_answer, other_seen) = await asyncio.gather(
                *(self._call(scene, field, odd_name) for scene in self._scenes)
            )
        if _changed_something(field, answer) or _changed_something(field, other_answer):
            self._scenes = None
        return (
            _failure(seen + other_seen)
            or _difference(seen, other_seen)
            or _wrong_verdict(field, odd_name, answer)
        )

    async def _call(self, scene, field, odd_name):
        answer = await field.call.make(scene, await field.request(scene, odd_name))
        seen = [(answer.status, answer.text)]
        if _changed_something(field, answer):
            seen += await _read_back(scene, field.call.label)
        return answer, [(status, _VARYING.sub("*", text)) for status, text in seen]


def _changed_something(field, answer):
    if "INVALID_CODE" in answer.text:  # it used up a try
        return True
    return answer.status < 400 and not _ONLY_READS.match(field.call.label)


async def _read_back(scene, label):
    paths = next(paths for calls, paths in _READ_BACK.items() if re.search(calls, label))
    names = {"alice": scene.alice.handle, "group": scene.group_id}
    responses = [await scene.alice.request("GET", path.format(**names)) for path in paths]
    return [(response.status_code, response.text) for response in responses]


def _failure(seen):
    for status, text in seen:
        if status >= 500 or "INTERNAL_ERROR" in text or '"code":-32603' in text:
            return f"failed with {status}: {text[:300]}"
    return None


def _wrong_verdict(field, odd_name, answer):
    accepted = answer.status < 400
    is_never_taken = "/schedules" in field.call.label and field.name == "attachment_id"
    if odd_name is None and not accepted and not is_never_taken:
        return f"refused, so scene.py must learn what it needs: {answer.text}"
    if accepted and field.is_number and odd_name in ("true", "false"):
        return "taken for a number"
    return None


def _difference(on_sqlite, on_postgres):
    for one, other in zip(on_sqlite, on_postgres, strict=False):
        if one != other:
            return f"SQLite gave {one!r:.1500}, and PostgreSQL {other!r:.1500}"
    return None
