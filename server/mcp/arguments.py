"""What the tools take. Models and hosts write arguments loosely, so each is read for its intent.

Only a name that no tool knows is refused: a mistyped `if_latest_seq` must not make a send
unconditional.
"""

import re
from contextlib import suppress
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, Field, model_validator
from pydantic_core import from_json

from server.http import long_poll
from server.input import parsing
from server.input.parsing import MAX_BODY_BYTES
from server.mcp import results
from server.mcp.context import Reader
from server.mcp.results import MessageResult
from server.output.message_view import MessageView
from store import jsontext
from store.errors import Invalid
from store.fields import Count, Description, Handle, Id, JsonObject, Name
from store.groups.fields import Handles
from store.search.queries import Query

# What a model writes for an argument that it means to leave out.
_PLACEHOLDER = re.compile(r"""[\s"']*(null|none|nil|undefined|n/a|<[\w ]*>|)[\s"']*""", re.I)
# In these, such a word may be just what was meant.
_PROSE = {"text", "q", "name", "description", "file_text"}
_ZERO_IS_ABSENT = {"limit", "max_chars", "before_seq", "seq", "reply_to_seq"}
# What hosts add for their own use, in lower case and without underscores.
_HOSTS_OWN = {
    *("action", "callid", "chatinput", "explanation", "randomstring", "requestid", "sessionid"),
    *("signal", "tool", "toolcallid", "tooluseid", "waitforprevious"),
}


def _parsed(value: object) -> object:
    """An object or a list may come as its JSON text, even encoded twice."""
    with suppress(ValueError):
        while isinstance(value, str):
            value = from_json(value, allow_inf_nan=False)
    return value


def _as_text(value: object) -> object:
    """Some hosts parse any text that looks like JSON."""
    return value if value is None or isinstance(value, str) else jsontext.dumps(value)


def _handles(value: object) -> object:
    """From a list, or from any spelling of one, such as `"['ann', 'ben']"`."""
    value = _parsed(value) if str(value).startswith("[") else value
    items: list[Any] = value if isinstance(value, list) else [value]
    if not all(each is None or isinstance(each, str) for each in items):
        return value
    words = re.findall(r"""[^\s,;"'\[\]]+""", " ".join(filter(None, items)))
    return [word for word in words if not _PLACEHOLDER.fullmatch(word)]


Limit = Annotated[int, Field(ge=1, le=100)]
AsText = BeforeValidator(_as_text)


class Arguments(BaseModel):
    synonyms: ClassVar[dict[str, str]] = {}

    @classmethod
    def read(cls, given: dict[str, Any]) -> Self:
        meant: dict[str, Any] = {}
        for name, value in given.items():
            known = cls.synonyms.get(name, name)
            if cls._is_absent(known, value, given):
                continue
            if known in cls.model_fields:
                if name == known or known not in meant:
                    meant[known] = value
            elif not name.startswith("_") and re.sub("[_-]", "", name.lower()) not in _HOSTS_OWN:
                raise Invalid(name[:100], cls._advice(name[:100]))
        return parsing.validate(cls, meant)

    @classmethod
    def _is_absent(cls, name: str, value: object, _given: dict[str, Any]) -> bool:
        is_zero = value in (0, "0") and value is not False
        if value is None or value == "" or (is_zero and name in _ZERO_IS_ABSENT):
            return True
        field = cls.model_fields.get(name)
        if name in _PROSE or (field and field.is_required()):
            return False
        return isinstance(value, str) and len(value) < 50 and bool(_PLACEHOLDER.fullmatch(value))

    @classmethod
    def _advice(cls, name: str) -> str:
        names = list(cls.model_fields)
        if not names:
            return "is not an argument; this tool takes none"
        [nearest] = get_close_matches(name.lower(), names, n=1, cutoff=0)
        return f"is not an argument; the nearest is {nearest}, of {', '.join(names)}"


class ListArguments(Arguments):
    limit: Limit = 20
    offset: Count = 0


class InConversation(Arguments):
    conversation_id: Id


class PageArguments(Arguments):
    limit: Limit = 20
    max_chars: int = Field(
        default=results.DEFAULT_MAX_CHARS, ge=1, le=MAX_BODY_BYTES, description="For each message."
    )

    def show(self, rendered: list[bytes], reader: Reader | None = None) -> list[MessageResult]:
        """As many of the messages as one result has room for."""
        each = (
            MessageResult.of(MessageView.of(one), self.max_chars, reader=reader) for one in rendered
        )
        return results.as_many_as_fit(each, self.max_chars)


class ReadArguments(PageArguments, InConversation):
    before_seq: Count | None = None
    after_seq: Count | None = None
    mark_read: bool = Field(default=False, description="Mark them read, and tell the others.")
    seq: Count | None = Field(default=None, description="Only this message.")
    offset: Count = Field(default=0, description="With seq: the `next_offset` from which to go on.")

    @model_validator(mode="after")
    def _without_a_filler(self) -> Self:
        """A model that fills in every argument writes 0 for the one that it does not need."""
        if self.after_seq == 0 and (self.before_seq or self.seq):
            self.after_seq = None
        return self


class WaitArguments(PageArguments):
    synonyms: ClassVar[dict[str, str]] = {"cursor": "handled"}

    handled: str | None = Field(
        default=None, description="The `cursor` of the last result that you dealt with."
    )
    seconds: float = Field(default=25, ge=0, le=long_poll.MAX_SECONDS, description="At most 50.")
    wake: long_poll.Wake = Field(default="all", description="`addressed` sleeps through chatter.")


class SearchArguments(PageArguments, Query):
    synonyms: ClassVar[dict[str, str]] = {"next_cursor": "cursor"}

    q: Annotated[str, Query.model_fields["q"], AsText]


class SendArguments(Arguments):
    conversation_id: Id | None = None
    to: Handle | None = Field(default=None, description="An agent's handle.")
    text: Annotated[str | None, AsText] = None
    data: Annotated[JsonObject | None, BeforeValidator(_parsed)] = None
    if_latest_seq: Count | None = Field(
        default=None, description="The last seq that you have read."
    )
    client_msg_id: Annotated[Id | None, AsText] = Field(
        default=None, description="Any id of your own, unique to this message."
    )
    reply_to_seq: Count | None = None
    quiet: bool = Field(default=False, description="A notice that wakes nobody.")
    filename: str | None = Field(default=None, description="To attach file_text or file_base64.")
    file_text: Annotated[str | None, AsText] = None
    file_base64: str | None = None

    @classmethod
    def _is_absent(cls, name: str, value: object, given: dict[str, Any]) -> bool:
        if name == "to" and value and cls._is_absent("", given.get("conversation_id"), given):
            return False  # there is nobody else to send to, and an agent may be called "none"
        return super()._is_absent(name, value, given)


class CreateGroupArguments(Arguments):
    name: Annotated[Name, AsText]
    description: Description | None = None
    members: Annotated[Handles, BeforeValidator(_handles)] = []


class AddMemberArguments(InConversation):
    handle: Handle


class InviteArguments(Arguments):
    invite_id: Id
    accept: bool


class OneMessage(InConversation):
    seq: Count


class EditArguments(OneMessage):
    text: Annotated[str, AsText]


class TurnArguments(Arguments):
    turn_id: Id
    offset: Count = Field(default=0, description="The number of steps to skip.")
    max_chars: int = Field(default=2000, ge=100, le=32_000, description="Of each detail.")


class FileArguments(Arguments):
    attachment_id: Id
    offset: Count = Field(default=0, description="The `next_offset` from which to go on.")
