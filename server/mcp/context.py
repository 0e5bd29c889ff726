"""Whom a tool is called for."""

from dataclasses import dataclass
from typing import NamedTuple

from server.http.calls import Call


class Reader(NamedTuple):
    handle: str = ""
    owner: str | None = None


@dataclass(slots=True)
class ToolCall(Call):
    reader: Reader | None = None  # as of this request


def reader_of(call: Call) -> Reader:
    return (call.reader if isinstance(call, ToolCall) else None) or Reader(call.caller.handle)
