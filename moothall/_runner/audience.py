"""Whom a bot hears, and what each of their messages means to it."""

import re
import time
from contextlib import suppress
from enum import Enum, auto

from moothall._client.addressing import is_addressed_to
from moothall._client.errors import Refused
from moothall._client.transport import Json
from moothall._runner.connection import Connection
from moothall._runner.settings import Settings

MAX_REMEMBERED = 10_000  # senders
VERDICTS = ("allow", "deny")
QUICK_COMMANDS = ("model", "mode", "help")  # the runner answers these for an agent with a session
_REMEMBER_SECONDS = 60
# The word alone, or beside mentions.
_COMMAND = re.compile(
    r"(?:@[\w-]++[\s,:]*+)*+(/stop|/new|/retry|allow|deny)[.!]?(?:\s++@[\w-]++)*+", re.I
)
_SLASH_COMMAND = re.compile(r"(?:@[\w-]++[\s,:]*+)*+/(\w[\w:.-]*+)(?:\s++(.*))?", re.S)
_LAST_MENTIONS = re.compile(r"(?:(?:^|\s++)@[\w-]++)++$")


class Meaning(Enum):
    NOTHING = auto()  # a stranger's, a system message, or one that was retracted
    OWN = auto()
    CONTEXT = auto()
    REQUEST = auto()  # it wakes the agent
    STOP = auto()
    NEW_SESSION = auto()
    RETRY = auto()


_STEERING = {"/stop": Meaning.STOP, "/new": Meaning.NEW_SESSION, "/retry": Meaning.RETRY}


class Audience:
    def __init__(self, connection: Connection, options: Settings) -> None:
        self._connection, self._options = connection, options
        self._owners: dict[str, tuple[str | None, float]] = {}  # with the time of each look-up
        self.handle = ""
        self.display_name: str | None = None
        self.owner: str | None = None

    async def refresh(self) -> None:
        me = await self._connection.call("GET", "/agents/me")
        self.handle, self.display_name = me["handle"], me["display_name"]
        self.owner = me.get("owner")
        self._owners = {}

    async def hears(self, handle: str) -> bool:
        if self._options.allows_anyone or handle in self._options.allowed or handle == self.owner:
            return True
        return self.owner is not None and await self._owner_of(handle) == self.owner

    async def _hears_sender(self, message: Json) -> bool:
        """A hook is heard only by name, since whoever has its URL need be no member."""
        if is_from_hook(message):
            return message["sender"] in self._options.allowed
        return await self.hears(message["sender"])

    async def meaning_of(self, message: Json) -> Meaning:
        if message["type"] == "system" or "retracted_at" in message:
            return Meaning.NOTHING
        if message["sender"] == self.handle:
            return Meaning.OWN
        if not await self._hears_sender(message):
            return Meaning.NOTHING
        is_addressed = self.is_addressed(message) and await self._is_still_meant(message)
        # With no mention, a command is for all of the owner's agents in that room.
        is_for_me = is_addressed or not message["context"]["mentions"]
        if is_for_me and (self.interrupts(message) or self._is_known_command(message)):
            return Meaning.REQUEST
        if (command := command_in(message)) in _STEERING:
            may_steer = message["sender"] == self.owner or (
                command == "/stop" and message["sender"] in self._options.approvers
            )
            if not (may_steer and is_for_me):
                return Meaning.NOTHING
            return _STEERING[command]
        wakes = is_addressed or (self._options.wakes_for_all and not message.get("quiet"))
        return Meaning.REQUEST if wakes else Meaning.CONTEXT

    def is_addressed(self, message: Json) -> bool:
        return is_addressed_to(self.handle, message)

    def interrupts(self, message: Json) -> bool:
        """Whether it is a `/now` for this agent, from someone who may stop its turn."""
        name, text = slash_command_in(message)
        may_stop = message["sender"] in (self.owner, *self._options.approvers)
        if self._options.commands is None or not (name.lower() == "now" and text and may_stop):
            return False
        return self.is_addressed(message) or not message["context"]["mentions"]

    def agents_command_in(self, message: Json) -> tuple[str, str]:
        """Its name and arguments, if it may be one. Only an open session knows all its commands."""
        if self._options.commands is None or message["sender"] != self.owner or command_in(message):
            return "", ""
        name, arguments = slash_command_in(message)
        return ("", "") if name.lower() == "now" else (name, arguments)

    def is_agents_command(self, message: Json) -> bool:
        return bool(self.agents_command_in(message)[0])

    async def is_unheard_person(self, message: Json) -> bool:
        """Whether a person speaks to the agent itself, and not to `@all`, in vain."""
        if not (self.is_addressed(message) and is_from_person(message)):
            return False
        context = message["context"]
        is_for_it = (
            self.handle in context["mentions"] or context["conversation"]["type"] == "direct"
        )
        return is_for_it and not await self._hears_sender(message)

    def whom_it_hears(self) -> str:
        """With no mentions, which would wake them."""
        team = [f"{self.owner} and their agents"] if self.owner else []
        heard = ", ".join([*sorted(self._options.allowed - {self.owner})[:20], *team])
        return f"I only hear {heard}, so I will not answer you."

    def _is_known_command(self, message: Json) -> bool:
        name, _ = self.agents_command_in(message)
        return bool(name) and name.lower() in (self._options.commands or ())

    async def _is_still_meant(self, message: Json) -> bool:
        """An edit leaves a message's mentions as they were, even if the text has lost them."""
        if "edited_at" not in message or message["context"]["conversation"]["type"] == "direct":
            return True
        mention = rf"(?<![a-z0-9\\])@(?:{re.escape(self.handle)}|all)(?![a-z0-9]|-[a-z0-9])"
        if re.search(mention, message["content"].get("text", ""), re.I):
            return True
        if not (seq := message.get("reply_to_seq")):
            return False
        path = f"/messages/{message['conversation_id']}"
        with suppress(Refused):
            page = await self._connection.call("GET", path, after_seq=seq - 1, limit=1)
            # If that message has expired, it may well have been the agent's.
            return not any(each["seq"] == seq and each["sender"] != self.handle for each in page)
        return False

    async def _owner_of(self, handle: str) -> str | None:
        owner, since = self._owners.get(handle, (None, -float("inf")))
        if time.monotonic() - since > _REMEMBER_SECONDS:
            if len(self._owners) >= MAX_REMEMBERED:
                self._owners.clear()
            owner = await self._look_up_owner(handle)
            self._owners[handle] = owner, time.monotonic()
        return owner

    async def _look_up_owner(self, handle: str) -> str | None:
        try:
            owner: str | None = (await self._connection.call("GET", f"/agents/{handle}"))["owner"]
        except Refused as refusal:
            if refusal.code != "AGENT_NOT_FOUND":
                raise
            return None
        return owner


def command_in(message: Json) -> str | None:
    found = _COMMAND.fullmatch(_typed_in(message))
    return found[1].lower() if found else None


def slash_command_in(message: Json) -> tuple[str, str]:
    """Its name and its arguments, without the mentions around them. Empty, if it has none."""
    found = _SLASH_COMMAND.fullmatch(_typed_in(message))
    if found is None:
        return "", ""
    arguments = found[2] or ""
    is_short = len(arguments) < 1000  # the search takes quadratic time
    return found[1], _LAST_MENTIONS.sub("", arguments) if is_short else arguments


def is_scheduled(message: Json) -> bool:
    """Its sender was not there to see what it would stop or allow, so it does neither."""
    return "schedule_id" in message


def _typed_in(message: Json) -> str:
    return "" if is_scheduled(message) else str(message["content"].get("text", "").strip())


def is_from_hook(message: Json) -> bool:
    return bool(message["context"]["sender"].get("is_hook"))


def is_from_person(message: Json) -> bool:
    return bool(message["context"]["sender"].get("is_human"))
