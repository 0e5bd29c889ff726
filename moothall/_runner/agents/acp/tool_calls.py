"""Putting each tool call together. Agents spread one over several messages, each in its own way."""

import itertools
import json
import re
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from acp import schema
from pydantic import ValidationError

from moothall._client.recent import Recent
from moothall._client.transport import Json
from moothall._runner import diffs as changes
from moothall._runner.agents.acp import content
from moothall._runner.replies import MAX_TEXT_BYTES
from moothall._runner.shortening import size_of

MAX_CALLS = 10_000  # of a turn, whose later messages still find their step
MAX_OPEN_CALLS = 100  # whose details are kept, in case an approval has to show them

PATH_FIELDS = ("file_path", "filePath", "filepath", "path", "absolute_path")

_EDIT_FIELDS = (
    ("old_string", "new_string"),
    ("oldString", "newString"),
    ("old_text", "new_text"),
    ("oldText", "newText"),
    ("old_str", "new_str"),
)
_TEXT_FIELDS = ("content", *itertools.chain(*_EDIT_FIELDS))
_CHANGED_LINE = re.compile(r"^[-+]([^\r\n]*)", re.MULTILINE)
_MORE_THAN_LINES = re.compile(
    r"^(?![-+ @\\=\r\n]|Index: |index |diff |\Z)", re.MULTILINE
)  # a rename
_EXIT_FIELDS = ("exit", "exit_code", "exitCode")
_EXIT_IN_WORDS = re.compile(r"^(?:Command exited with code|Exit Code):? -?[1-9]", re.MULTILINE)


@dataclass
class ToolCall:
    id: str  # the runner's own, since an agent may use one of its ids again
    title: str = "a tool"
    kind: str | None = None
    name: str | None = None  # of the tool
    # A request may be about only a part of the call, such as leaving the agent's directory.
    first_title: str | None = None
    first_kind: str | None = None
    input: Json = field(default_factory=dict)
    diffs: list[Json] = field(default_factory=list)
    text: str = ""  # what its content said before it ran
    paths: list[str] = field(default_factory=list)
    has_ended: bool = False
    is_denied: bool = False
    is_too_large: bool = False  # to be shown whole, so its details are not kept

    def deny(self) -> None:
        self.has_ended = self.is_denied = True

    def forget_details(self) -> None:
        self.title, self.input, self.diffs, self.text, self.paths = "a tool", {}, [], "", []


class ToolCalls:
    def __init__(self) -> None:
        self._calls: Recent[str, ToolCall] = Recent(MAX_CALLS)
        self._open: deque[ToolCall] = deque()
        self._numbers = itertools.count(1)

    def report(self, update: schema.ToolCallUpdate, *, is_start: bool, was_cut: bool) -> Json:
        """What the update changes in the call's step."""
        call = self._call_for(update, may_be_new=is_start)
        if call.is_denied and update.status != "completed":  # its step already says why
            return {"id": call.id}
        step: Json = {"id": call.id, "title": update.title, "status": _status(update, call)}
        _merge(call, update, was_cut=was_cut)
        step["input"] = (call.input or None) if update.raw_input else None
        step["diffs"] = call.diffs or None
        step["output"] = _output(update)
        if call.is_denied:
            step["output"] = f"[The agent reports this as completed.]\n{step['output'] or ''}"
        call.has_ended |= step["status"] is not None
        _bound(call)
        return {name: value for name, value in step.items() if value is not None}

    def asked_about(self, update: schema.ToolCallUpdate, *, was_cut: bool) -> ToolCall:
        call = self._call_for(update, may_be_new=True)
        _merge(call, update, was_cut=was_cut)
        _bound(call)
        return call

    def _call_for(self, update: schema.ToolCallUpdate, *, may_be_new: bool) -> ToolCall:
        call = self._calls.get(update.tool_call_id)
        if call is None or (may_be_new and call.has_ended):
            call = ToolCall(str(next(self._numbers)))
            self._calls.remember(update.tool_call_id, call)
            self._open.append(call)
        if len(self._open) > MAX_OPEN_CALLS:
            self._open.popleft().forget_details()
        return call


def parse(update: Json) -> schema.ToolCallUpdate:
    """Part by part, since an approval must show the rest of a call that has one odd part."""
    given = update.get("content") or []
    blocks = [_as_content(each) for each in (given if isinstance(given, list) else [given])]
    rest = {name: value for name, value in update.items() if name != "content"}
    try:
        parsed = schema.ToolCallUpdate.model_validate(rest)
    except ValidationError as error:
        odd = {each["loc"][0] for each in error.errors()}
        parsed = schema.ToolCallUpdate.model_validate({n: rest[n] for n in rest.keys() - odd})
    parsed.content = blocks
    return parsed


def _as_content(block: Any) -> Any:
    with suppress(ValidationError):
        alone = schema.ToolCallUpdate.model_validate({"toolCallId": "", "content": [block]})
        if alone.content:
            return alone.content[0]
    text = block if isinstance(block, str) else json.dumps(block, ensure_ascii=False)
    return schema.ContentToolCallContent(content=schema.TextContentBlock(text=text))


def _merge(call: ToolCall, update: schema.ToolCallUpdate, *, was_cut: bool) -> None:
    call.title, call.kind = update.title or call.title, update.kind or call.kind
    call.first_title = call.first_title or (update.title or "")[:200]
    call.first_kind = call.first_kind or update.kind
    call.name = update.name or _mcp_name(update) or call.name
    call.is_too_large |= was_cut
    if given := update.raw_input:
        call.input = call.input | (given if isinstance(given, dict) else {"input": given})
    found = [each for each in update.content or () if each.type == "diff"]
    if found:
        named = {"path", "old_text", "new_text"}
        call.diffs = [changes.condensed(each.model_dump(include=named)) for each in found]
    elif given and call.kind in (None, "edit", "other"):
        call.diffs = _diffs_in(call.input) or call.diffs
    call.text = _text_of(update) or call.text
    call.paths = [each.path for each in update.locations or ()] or call.paths


def _bound(call: ToolCall) -> None:
    if not call.has_ended:
        shown = [call.title, without_diffs(call), call.diffs, call.text, call.paths]
        call.is_too_large |= size_of(shown) > MAX_TEXT_BYTES
    if call.has_ended or call.is_too_large:
        title = call.title[:200]
        call.forget_details()
        call.title = title


def without_diffs(call: ToolCall) -> Json:
    """Its input, less the fields that only repeat what its diffs show."""
    texts = [each.get(side) or "" for each in call.diffs for side in ("old_text", "new_text")]
    lines = {line for text in texts for line in text.splitlines()}

    def is_repeated(name: str, value: object) -> bool:
        if not (texts and isinstance(value, str)):
            return False
        if name == "diff":
            changed = _CHANGED_LINE.findall(value.partition("\n@@")[2])
            return lines.issuperset(changed) and not _MORE_THAN_LINES.search(value)
        return name in _TEXT_FIELDS and any(value in each for each in texts)

    return {name: value for name, value in call.input.items() if not is_repeated(name, value)}


def _diffs_in(given: Json) -> list[Json]:
    path = next((given[name] for name in PATH_FIELDS if isinstance(given.get(name), str)), None)
    if path is None:
        return []
    if isinstance(patch := given.get("diff"), str):
        return [diff] if (diff := changes.from_patch(path, patch)) else []
    for old, new in _EDIT_FIELDS:
        if isinstance(given.get(old), str) and isinstance(given.get(new), str):
            return [{"path": path, "old_text": given[old], "new_text": given[new]}]
    return []


def _mcp_name(update: schema.ToolCallUpdate) -> str | None:
    match update.field_meta:
        case {"gemini-cli": {"mcp": dict(names)}}:
            return "/".join(str(each) for each in names.values())
    return None


def _text_of(update: schema.ToolCallUpdate) -> str:
    blocks = (each.content for each in update.content or () if each.type == "content")
    return "\n".join(map(content.as_text, blocks))


def _output(update: schema.ToolCallUpdate) -> Any:
    """With the exit status, if that is a failure's."""
    raw = update.raw_output
    said = _text_of(update) or (raw.get("output", raw) if isinstance(raw, dict) else raw)
    if isinstance(said, str) and (status := _exit_status(raw)):
        return f"{said.rstrip()}\n[exit status {status}]"
    return said or None


def _status(update: schema.ToolCallUpdate, call: ToolCall) -> str | None:
    """To an agent, a command that ran is "completed", whatever came of it."""
    if update.status != "completed":
        return "failed" if update.status == "failed" else None
    is_command = (update.kind or call.kind) == "execute"
    says_so = is_command and not update.raw_output and _EXIT_IN_WORDS.search(_text_of(update))
    return "failed" if says_so or _exit_status(update.raw_output) else "done"


def _exit_status(raw: Any) -> int:
    places = [raw, raw.get("metadata")] if isinstance(raw, dict) else []
    found = (each.get(name) for each in places if isinstance(each, dict) for name in _EXIT_FIELDS)
    return next((each for each in found if type(each) is int), 0)
