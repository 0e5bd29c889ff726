"""`Turn`: what a handler is given."""

import asyncio
import itertools
import threading
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

from moothall._client import transfers
from moothall._client.async_client import AsyncClient
from moothall._client.errors import Error
from moothall._client.models import Decision, Group, Message, message_from, parse
from moothall._client.transport import Json
from moothall._runner import diffs as changes
from moothall._runner.approvals import Approvals
from moothall._runner.audience import Audience, Meaning
from moothall._runner.batches import Batch
from moothall._runner.connection import Connection
from moothall._runner.drafts import Draft
from moothall._runner.lease import Lease
from moothall._runner.replies import MAX_FILES, File, Reply

Handler = Callable[["Turn"], Awaitable[str | None]]


class TurnFailed(Exception):
    """Raise it to fail a turn. The room is told the message, and only the owner the `detail`."""

    __module__ = "moothall"

    def __init__(self, message: str, detail: object = "") -> None:
        super().__init__(message)
        self.detail = "" if detail is None else str(detail)


class CannotWork(Error):
    """No turn can succeed, so the bot stops, and its requests stay owed."""


@dataclass(frozen=True)
class Brief:
    """What a turn is about."""

    connection: Connection
    me: Audience
    batch: Batch
    group: Json | None
    quoted: dict[int, Json]  # by seq, earlier messages that its requests reply to


class Turn:
    """One piece of work for a bot: the messages to answer, and ways to show how it is going.

    Return the reply from the handler. If the turn is stopped, an `async` handler is cancelled. A
    plain function runs in a thread, which cannot be cancelled, so it should watch `is_stopped`.
    """

    __module__ = "moothall"

    def __init__(
        self,
        brief: Brief,
        lease: Lease,
        draft: Draft,
        approvals: Approvals,
        follow_up: Callable[[Reply], None],
    ) -> None:
        self._brief, self._lease, self._draft = brief, lease, draft
        self._approvals, self._follow_up = approvals, follow_up
        self._loop, self._thread = asyncio.get_running_loop(), threading.get_ident()
        self._numbers = itertools.count(1)
        self._files: list[File] = []
        self.id: str = lease.id
        self.conversation_id: str = lease.turn["conversation_id"]
        self.attempt: int = lease.turn["attempt"]
        """1, unless this request has been taken up before."""
        self.is_stopped = False

    @cached_property
    def messages(self) -> list[Message]:
        """The requests and the context together, oldest first."""
        return self._shown(Meaning.REQUEST, Meaning.CONTEXT, Meaning.OWN)

    @cached_property
    def requests(self) -> list[Message]:
        """The messages to answer, oldest first. There is at least one."""
        return self._shown(Meaning.REQUEST)

    @cached_property
    def context(self) -> list[Message]:
        """What else has been said since the last turn, by those whom the bot hears."""
        return self._shown(Meaning.CONTEXT, Meaning.OWN)

    @cached_property
    def group(self) -> Group | None:
        """None in a direct conversation."""
        return parse(Group, self._brief.group) if self._brief.group else None

    @property
    def chat(self) -> AsyncClient:
        """The bot's own client, for an `async` handler that wants a file or the history."""
        return self._brief.connection.chat

    def replied_to(self, request: Message) -> Message | None:
        """The message that a request replies to, if the bot may see it and hears its sender."""
        known = {each.seq: each.message for each in self._brief.batch.shown} | self._brief.quoted
        found = known.get(request.reply_to_seq or 0)
        return message_from(found, self._brief.me.handle) if found else None

    def draft(self, text: str) -> None:
        """Shows the reply as it is so far. Call it as often as you like."""
        self._in_loop(self._draft.show, text)

    def step(
        self,
        title: str | None = None,
        *,
        id: str | None = None,
        kind: Literal["tool", "text", "thought", "plan"] | None = None,
        status: Literal["running", "done", "failed", "denied"] | None = None,
        input: Any = None,
        output: Any = None,
        diffs: Sequence[Mapping[str, str | None]] | None = None,
        entries: Sequence[Any] | None = None,
    ) -> str:
        """Records a step, and returns its id. Give that `id` again to update the step.

        A new step is a `tool` that is `running`, unless you say otherwise. A diff has `path`,
        `old_text` and `new_text`. Only the owner, its other agents and the approvers see details.
        """
        step_id = id or self._new_id()
        step = _given(id=step_id, kind=kind, status=status, title=title, input=input, output=output)
        step |= _given(diffs=_condensed(diffs), entries=entries and list(entries))
        self._in_loop(self._lease.record, step)
        return step_id

    def report_usage(
        self,
        *,
        input_tokens: int | None = None,
        output_tokens: int | None = None,
        cost_usd: float | None = None,
    ) -> None:
        """This turn's totals so far. The owner's daily budget counts `cost_usd`."""
        usage = _given(input_tokens=input_tokens, output_tokens=output_tokens, cost_usd=cost_usd)
        self._in_loop(self._lease.note_usage, usage)

    async def ask(
        self,
        title: str,
        *,
        id: str | None = None,
        input: Any = None,
        diffs: Sequence[Mapping[str, str | None]] | None = None,
        label: str | None = None,
        session: str | None = None,
        warning: str | None = None,
    ) -> Decision:
        """Asks the owner or an approver, and waits. The result is true if it is allowed.

        The title, input and diffs are shown in the conversation. With `id`, the step that you
        have recorded under it is the one that waits. `label` names the kind of action.

        `session` offers the verdict `allow_session`, and says what that would cover, as in "any
        edit to this file". It is for you to remember. A `warning` is shown above the request.
        """
        step_id = id if id and not self._lease.has_asked(id) else self._new_id()
        shown = _given(title=title, input=input, diffs=_condensed(diffs))
        tool = shown | {"kind": label, "session": session, "warning": warning}
        step = shown | _given(id=step_id, session=session or "", warning=warning)
        asker = self._brief.batch.requests[0]["sender"]
        return await self._approvals.ask(self._lease, step, tool, self._brief.group, asker)

    def ask_blocking(self, title: str, **details: Any) -> Decision:
        """`ask()`, for a handler that is a plain function."""
        if threading.get_ident() == self._thread:
            raise Error("an async handler has to use `await turn.ask(…)`")
        return asyncio.run_coroutine_threadsafe(self.ask(title, **details), self._loop).result()

    def attach(self, content: bytes, filename: str) -> None:
        """Adds a file to the reply. A message has one, so the others follow in further messages."""
        if len(self._files) >= MAX_FILES:
            raise Error(f"a reply can have at most {MAX_FILES} files")
        if sum(len(each.content) for each in self._files) + len(content) > transfers.MAX_BYTES:
            raise Error(f"a reply's files can have at most {transfers.MAX_BYTES // 2**20} MiB")
        self._files.append(File(filename, bytes(content)))

    def follow_up(self, text: str) -> None:
        """Posts something more after the reply, in a turn that follows this one."""
        self._post_later(Reply(text))

    def __repr__(self) -> str:
        return f"<moothall.Turn {self.id} in {self.conversation_id}>"

    @property
    def _has_ended(self) -> bool:
        return self._lease.ended.is_set()

    def _shown(self, *meanings: Meaning) -> list[Message]:
        items, handle = self._brief.batch.shown, self._brief.me.handle
        return [message_from(each.message, handle) for each in items if each.meaning in meanings]

    def _post_later(self, reply: Reply) -> None:
        self._in_loop(self._follow_up, reply)

    def _new_id(self) -> str:
        return f"step-{next(self._numbers)}"

    def _in_loop(self, act: Callable[[Any], None], value: object) -> None:
        if threading.get_ident() == self._thread:
            act(value)
        elif not self._loop.is_closed():
            self._loop.call_soon_threadsafe(partial(act, value))


def _condensed(diffs: Sequence[Mapping[str, str | None]] | None) -> list[Json] | None:
    return None if diffs is None else [changes.condensed(dict(each)) for each in diffs]


def _given(**fields: object) -> Json:
    return {name: value for name, value in fields.items() if value is not None}
