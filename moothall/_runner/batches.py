"""Which of a conversation's messages make up the next turn. Nothing here does any I/O.

Each reply has a mark in its metadata, by which runners notice that they are only waking each other.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from moothall._client.transport import Json
from moothall._runner import verdicts
from moothall._runner.audience import Meaning, is_from_person

MAX_CONTEXT = 100  # messages before a turn's first request
PROMPT_CHARS = 48_000  # of a turn's messages together
MESSAGE_CHARS = 16_000
LOOP_ENDS_AFTER = timedelta(hours=1)  # without a turn

_MAX_REACH = 500  # seqs to either side of the request, since a turn spans at most 1,000
_MARK = "runner"
_HEADING_CHARS = 100  # about what a prompt adds to each message


class Item(NamedTuple):
    message: Json
    meaning: Meaning

    @property
    def seq(self) -> int:
        return int(self.message["seq"])

    @property
    def size(self) -> int:
        if self.meaning not in (Meaning.REQUEST, Meaning.CONTEXT, Meaning.OWN):
            return 0
        content = json.dumps(self.message["content"], ensure_ascii=False)
        return min(len(content), MESSAGE_CHARS) + _HEADING_CHARS


@dataclass
class Batch:
    """It has at least one request."""

    items: list[Item]

    @property
    def through_seq(self) -> int:
        return self.items[-1].seq

    @property
    def requests(self) -> list[Json]:
        return [each.message for each in self.items if each.meaning is Meaning.REQUEST]

    @property
    def shown(self) -> list[Item]:
        return [each for each in self.items if each.size]

    @property
    def reply_id(self) -> str:
        """For a reply that is sent outside any turn."""
        return f"reply-{self.requests[0]['id']}"

    @property
    def reply_to_seq(self) -> int | None:
        """None if only agents' replies woke it, so that two agents' exchange ends by itself."""
        people = [each for each in self.requests if is_from_person(each)]
        askers = people or [each for each in self.requests if "reply_to_seq" not in each]
        return askers[-1]["seq"] if askers else None


def itemize(messages: list[Json], meanings: list[Meaning]) -> list[Item]:
    """What only runners say to each other, or to steer one, is no part of any prompt."""
    approvals = {each["seq"] for each in messages if asks_for_approval(each)}

    def meaning_of(message: Json, meaning: Meaning) -> Meaning:
        answers_one = message.get("reply_to_seq") in approvals
        is_verdict = answers_one and verdicts.parse(message["content"].get("text", ""))
        is_earlier_reply = meaning is Meaning.OWN and mark_of(message)
        is_question = message["seq"] in approvals
        is_left_out = is_verdict or is_earlier_reply or is_question
        return Meaning.NOTHING if is_left_out else meaning

    return [
        Item(each, meaning_of(each, meaning))
        for each, meaning in zip(messages, meanings, strict=True)
    ]


def asks_for_approval(message: Json) -> bool:
    """As a runner does. Anyone may use the word in data of their own."""
    match message["content"].get("data"):
        case {"approval": {"title": str(), "kind": _, "status": str()}}:
            return not is_from_person(message)
    return False


def again(items: list[Item], turn: Json, through_seq: int) -> Batch | None:
    """A finished turn's requests, with what has been said since as context."""
    asked = range(turn["request_seq"], turn["through_seq"] + 1)
    batch = first_batch(
        [
            each._replace(meaning=Meaning.CONTEXT)
            if each.meaning is Meaning.REQUEST and each.seq not in asked
            else each
            for each in items
            if each.seq <= through_seq
        ]
    )
    return batch if batch and batch.requests[0]["seq"] == turn["request_seq"] else None


def first_batch(
    items: list[Item], is_command: Callable[[Json], bool] = lambda _: False
) -> Batch | None:
    """To fit the budget, old context is dropped, and later requests wait for the next turn.

    A command to the agent is the only request of its turn.
    """
    requests = [n for n, each in enumerate(items) if each.meaning is Meaning.REQUEST]
    if not requests:
        return None
    first = requests[0]
    command = next((n for n in requests if is_command(items[n].message)), len(items))
    items = items[: max(command, first + 1)]
    start, stop, room = first, first + 1, PROMPT_CHARS - items[first].size
    # What follows a request may change it, so that comes before older context.
    while stop < len(items) and items[stop].size <= room - PROMPT_CHARS // 4:
        room, stop = room - items[stop].size, stop + 1
    while start > max(first - MAX_CONTEXT, 0) and items[start - 1].size <= room:
        room, start = room - items[start - 1].size, start - 1
    near = range(items[first].seq - _MAX_REACH, items[first].seq + _MAX_REACH)
    return Batch([each for each in items[start:stop] if each.seq in near])


def mark(through_seq: int, turns: int) -> Json:
    """A reply's metadata. `turns` is how many in a row only agents have asked for."""
    return {_MARK: {"through_seq": through_seq, "turns": turns}}


def mark_of(message: Json) -> tuple[int, int] | None:
    match message["metadata"].get(_MARK):
        case {"through_seq": int(through_seq), "turns": int(turns)}:
            return through_seq, turns
    return None


def turns_in_a_row(batch: Batch, last_reply: Json | None, group: Json | None) -> int:
    """With this one. 0 if it is no part of a loop that only the runner can stop."""
    if any(is_from_person(each.message) for each in batch.shown):
        return 0
    if group and (group["max_agent_turns"] or not any(map(mark_of, batch.requests))):
        return 0
    earlier = last_reply and mark_of(last_reply)
    if (
        not (last_reply and earlier)
        or _time(batch.requests[0]) - _time(last_reply) > LOOP_ENDS_AFTER
    ):
        return 1
    return earlier[1] + 1


def _time(message: Json) -> datetime:
    return datetime.fromisoformat(message["created_at"])
