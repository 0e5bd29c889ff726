"""What an approval shows of a tool call, and what allowing it for the session would cover."""

import json
import re
from typing import NamedTuple

from moothall._client.transport import Json
from moothall._runner.agents.acp.tool_calls import PATH_FIELDS, ToolCall, without_diffs

UNCLEAR = "The agent did not say what exactly this would do."

_ONLY_ABOUT_IT = ("description", "instruction", "cwd", "workdir", "timeout", "timeout_ms")
_PLACES = (*PATH_FIELDS, "parentDir")
_OF_ANY_EDIT = (*_ONLY_ABOUT_IT, *_PLACES, "replaceAll", "replace_all")
_OMITTED = "[Payload omitted due to length"  # Gemini CLI's words for a long input
# Gemini CLI gives a command's folder, and then the model's own words for it.
_FOLDER_AND_WORDS = re.compile(r"(\[(?:current working directory|in) [^\n]*?]) \(.*\)", re.DOTALL)


class Scope(NamedTuple):
    words: str  # for the person who decides
    keys: frozenset[str]


def as_question(call: ToolCall, scope: Scope | None) -> Json:
    """For `Events.ask()`."""
    question = {"id": call.id, "title": call.title, "kind": call.kind, "diffs": call.diffs}
    offer = {"session": scope.words} if scope else {"warning": UNCLEAR}
    return question | {"input": _input(call)} | offer


def scope_of(call: ToolCall) -> Scope | None:
    """None if it is unclear what the call does."""
    if not _is_clear(call):
        return None
    kinds = {call.kind, call.first_kind}
    runs_something = "execute" in kinds or not {"command", "cmd"}.isdisjoint(call.input)
    only_edits = all(name in _OF_ANY_EDIT for name in without_diffs(call))
    if call.diffs and call.kind == "edit" and only_edits and not runs_something:
        paths = {each["path"] for each in call.diffs} | {*call.paths}
        words = "any edit to this file" if len(paths) == 1 else "any edit to these files"
        return Scope(words, frozenset(f"edit {each}" for each in paths))
    if call.name and kinds <= {"other", "search", "think"} and not runs_something:
        return Scope("any call of this tool", frozenset([f"tool {call.name}"]))
    given, text = dict(call.input), call.text
    if runs_something:  # the model describes the same command in other words each time
        given.pop("description", None)
        text = folder[1] if (folder := _FOLDER_AND_WORDS.fullmatch(text)) else text
    exactly = [
        call.title,
        call.first_kind,
        call.kind,
        call.name,
        given,
        call.diffs,
        call.paths,
        text,
    ]
    key = json.dumps(exactly, sort_keys=True)
    return Scope(f"this exact {'command' if runs_something else 'call'}", frozenset([key]))


def _input(call: ToolCall) -> Json:
    """All else that the agent has said of it. No field of the agent's is replaced."""
    given = without_diffs(call)
    named = [*given.values(), *(each["path"] for each in call.diffs)]
    more = {
        "tool": call.name if call.name != call.title else None,
        "part_of": call.first_title if call.first_kind != call.kind else None,
        "details": call.text if call.text not in (call.title, *named) else None,
        "paths": [each for each in call.paths if each not in named],
    }
    for name, value in more.items():
        while name in given:
            name += "_"
        if value:
            given[name] = value
    return given


def _is_clear(call: ToolCall) -> bool:
    if _OMITTED in call.text or _OMITTED in call.title:
        return False
    needs_more_than_a_path = {call.kind, call.first_kind} & {"edit", "execute"}
    says_nothing = (*_ONLY_ABOUT_IT, *(_PLACES if needs_more_than_a_path else ()))
    has_input = any(
        value not in ("", None) and name not in says_nothing for name, value in call.input.items()
    )
    has_text = call.text.strip() not in ("", call.title, call.input.get("description"))
    return bool(call.diffs or has_input or has_text or (call.kind == "read" and call.paths))
