"""What an agent reports in its turn, as the turn's draft, reply and steps."""

import asyncio
import itertools
from collections.abc import Callable
from typing import Any

from moothall._client import transfers
from moothall._client.models import Decision
from moothall._client.recent import Recent
from moothall._client.transport import Json
from moothall._runner import diffs, replies
from moothall._runner.agents import reply_text
from moothall._runner.agents.agent import Chat
from moothall._runner.agents.record import Record
from moothall._runner.agents.time_limit import TimeLimit
from moothall._runner.approvals import TOO_LARGE
from moothall._runner.drafts import DRAFT_SECONDS, MAX_DRAFT_CHARS
from moothall._runner.replies import MAX_FILES, File
from moothall._runner.shortening import GrowingText
from moothall._runner.turn import Turn

LATE_SECONDS = 1  # of silence, after which what an agent wrote after its turn is posted

_MAX_TOOLS = 10_000  # that one turn remembers the steps of
_NOT_DONE = "(That was not done, because it was not allowed.)"
_TOO_MANY_FILES = "(Some files are left out, since a reply can have only 10, of 25 MiB together.)"


class TurnEvents:
    def __init__(self, turn: Turn, told: Json, chat: Chat) -> None:
        self.conversation_id: str = told["conversation"]["id"]
        self.prompt, self.chat = told, chat
        self.time_limit = TimeLimit()
        self._turn, self._record = turn, Record(turn)
        self._numbers, self._usage = itertools.count(1), dict[str, Any]()
        self._steps: Recent[str, str] = Recent(_MAX_TOOLS)  # by the id of a call, or of the plan
        self._asked: set[str] = set()
        self._thought: tuple[str, GrowingText] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._pieces: list[str] = []
        self._is_over = False
        self._clear()

    def start_over(self) -> None:
        self._steps.clear()
        self._clear()

    def write(self, text: str) -> None:
        self._end_thought()
        self._pieces.append(text)
        self._is_refused &= not text.strip() or (bool(self._said) and reply_text.is_pass(text))
        if self._is_over:
            self._call_later(LATE_SECONDS, self._post_late_words)
        elif self._size < MAX_DRAFT_CHARS and self._timer is None:
            self._call_later(DRAFT_SECONDS / 2, self._show_draft)
        self._size += len(text)

    def start_paragraph(self) -> None:
        self._last_start = len(self._pieces)
        if self._pieces:
            self.write("\n\n")

    def start_addition(self) -> None:
        self._said.append(self._take_pieces())

    def attach(self, file: File) -> None:
        size = sum(len(each.content) for each in (*self._files, file))
        if len(self._files) < MAX_FILES and size <= transfers.MAX_BYTES:
            self._files.append(file)
        else:
            self._remarks[_TOO_MANY_FILES] = None
        self.write("")

    def think(self, text: str) -> None:
        is_new = self._thought is None
        step_id, thought = self._thought = self._thought or (self._new_id(), GrowingText())
        thought.add(text)
        if is_new:
            self._put(step_id, is_new=True, kind="thought", output=text)

    def show_plan(self, entries: list[Json]) -> None:
        is_done = all(each.get("status") == "completed" for each in entries)
        step = {"kind": "plan", "entries": entries[:1000]}
        self.report_tool(step | {"id": "", "status": "done" if is_done else "running"})

    def note(self, title: str, text: str | None = None) -> None:
        self._end_thought()
        self._put(self._new_id(), is_new=True, kind="text", status="done", title=title, output=text)

    def add_usage(self, **amounts: float) -> bool:
        if self._is_over or self._turn._has_ended:
            return False
        self._usage |= {name: self._usage.get(name, 0) + more for name, more in amounts.items()}
        self._turn.report_usage(**self._usage)
        return True

    def report_tool(self, tool: Json) -> None:
        self._end_thought()
        is_new = tool["id"] not in self._steps
        details = {name: value for name, value in tool.items() if name != "id"}
        if "diffs" in details:
            details["diffs"] = [diffs.condensed(each) for each in details["diffs"]]
        self._put(self._step_for(tool), is_new=is_new, **details)

    async def ask(self, tool: Json) -> Decision:
        self._end_thought()
        if (earlier := self._step_for(tool)) in self._asked:  # asking again takes a new step
            self._put(earlier, is_new=False, status="done")
            del self._steps[tool["id"]]
        self._asked.add(step_id := self._step_for(tool))
        self._record.keep(step_id)
        # Whatever the step had before would stay in it, though the request does not show it.
        shown: Json = {"input": {}, "diffs": []} | tool
        with self.time_limit.paused():
            decision = await self._turn.ask(
                tool["title"],
                id=step_id,
                label=tool.get("kind"),
                input=shown["input"],
                diffs=shown["diffs"],
                session=tool.get("session"),
                warning=tool.get("warning"),
            )
        self._is_refused = not decision
        if not decision and decision.by is None:
            self._put(step_id, is_new=False, status="denied", output=decision.reason)
        if decision.reason == TOO_LARGE and decision.by is None:
            self._remark_on_refusal(TOO_LARGE)
        return decision

    def refuse(self, tool: Json, why: str) -> None:
        shown = {name: tool[name] for name in ("id", "title", "input", "diffs") if name in tool}
        self.report_tool(shown | {"status": "denied", "output": why})
        self._remark_on_refusal(why)

    def take_reply(self) -> str:
        """Empty, if there is to be none. What the agent writes from now on follows it."""
        text, files = self._take_words(), self._files
        self.close()
        for file in files:
            self._turn.attach(file.content, file.name)
        self._clear()
        return text

    def close(self) -> None:
        """Completes the record, however the turn ends."""
        self._end_thought()
        self._record.close()
        self._is_over = True
        if self._timer:
            self._timer.cancel()

    def _take_words(self) -> str:
        # Without this remark, its earlier "I will write the file" would be the answer.
        remarks = [*self._remarks] or [_NOT_DONE] * self._is_refused
        return "\n\n".join(filter(None, [*self._said, self._take_pieces(), *remarks]))

    def _take_pieces(self) -> str:
        pieces, last_start = self._pieces, self._last_start
        self._pieces, self._last_start = [], 0
        text, thoughts = reply_text.split("".join(pieces))
        for thought in filter(None, thoughts):
            self._put(self._new_id(), is_new=True, kind="thought", status="done", output=thought)
        last_words = reply_text.split("".join(pieces[last_start:]))[0] if last_start else text
        if not reply_text.is_pass(last_words):
            return text
        if text != last_words:
            self.note("Not posted, since the agent then passed", text)
        return ""

    def _remark_on_refusal(self, why: str) -> None:
        self._remarks[f"(A request for approval was denied without asking. {why})"] = None

    def _clear(self) -> None:
        self._said: list[str] = []  # before each addition
        self._pieces = []
        self._files: list[File] = []
        self._remarks: dict[str, None] = {}
        self._size = self._last_start = 0
        self._is_refused = False  # with no word from the agent since
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def _put(self, step_id: str, *, is_new: bool, **step: object) -> None:
        if not self._is_over:
            self._record.put(step_id, is_new=is_new, **step)

    def _end_thought(self) -> None:
        if self._thought:
            (step_id, thought), self._thought = self._thought, None
            self._put(step_id, is_new=False, status="done", output=str(thought))

    def _step_for(self, tool: Json) -> str:
        """An agent's own ids can be anything, and a new process starts them over."""
        if tool["id"] not in self._steps:
            self._steps.remember(tool["id"], self._new_id())
        return self._steps[tool["id"]]

    def _new_id(self) -> str:
        return str(next(self._numbers))

    def _call_later(self, seconds: float, act: Callable[[], None]) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, act)

    def _show_draft(self) -> None:
        self._timer = None
        self._turn.draft(reply_text.as_draft("".join(self._pieces)[: 4 * MAX_DRAFT_CHARS]))

    def _post_late_words(self) -> None:
        text, files = self._take_words(), self._files
        self._clear()
        for reply in replies.with_files(text, files):
            self._turn._post_later(reply)
