"""Judges what the clients of a run recorded, against the rows in the store."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise


@dataclass
class Send:
    text: str
    began: float
    answer: dict | None = None
    answered: float | None = None


@dataclass
class Record:
    sends: dict = field(default_factory=dict)  # by client_msg_id
    changes: Counter = field(default_factory=Counter)  # by group, handle and event
    histories: list = field(default_factory=list)  # group, handle, the stay's number, messages
    witnesses: list = field(default_factory=list)
    statuses: Counter = field(default_factory=Counter)


def problems(record, log):
    """Each starts with its kind. `log` is every stored message, in position order."""
    yield from _stored_once(record, log)
    stays = _stays(log)
    yield from _changed_once(record, stays)
    for group, handle, number, messages in record.histories:
        stay = stays[handle][group][number]
        if not messages or _numbered(messages) != _numbers(stay)[: len(messages)]:
            yield f"history: {handle} read {_numbered(messages)[:3]} in stay {number}"
    for witness in record.witnesses:
        own = [stay for in_group in stays[witness.handle].values() for stay in in_group]
        yield from (f"{kind}: {witness} {what}" for kind, what in _heard(record, witness, own))


def _stored_once(record, log):
    stored = defaultdict(list)
    for row in log:
        if row.type != "system":
            stored[row.client_msg_id].append((row.id, row.seq, json.loads(row.content)["text"]))
    for client_msg_id in stored.keys() | record.sends.keys():
        send = record.sends.get(client_msg_id)
        answered = [(send.answer["id"], send.answer["seq"], send.text)] if send else []
        if stored[client_msg_id] != answered:
            yield f"store: answered {answered}, but holds {stored[client_msg_id]}"
    last_seq = Counter()
    for row in log:
        if row.seq != last_seq[row.conversation_id] + 1:
            yield f"store: seq {row.seq} follows {last_seq[row.conversation_id]}"
        last_seq[row.conversation_id] = row.seq


def _changed_once(record, stays):
    for (group, handle, event), count in record.changes.items():
        stored = sum(
            _event(row) == (event, handle) for stay in stays[handle][group] for row in stay
        )
        if stored != count:
            yield f"store: {handle} has {stored} of {event}, for {count} answered"


def _stays(log):
    """By handle and group, the rows of each membership, from the group's own announcements."""
    stays, inside = defaultdict(lambda: defaultdict(list)), defaultdict(set)
    for row in log:
        group, (event, subject) = row.conversation_id, _event(row)
        if event == "member_joined":
            inside[group].add(subject)
            stays[subject][group].append([])
        for handle in inside[group]:
            stays[handle][group][-1].append(row)
        if event == "member_removed":
            inside[group].remove(subject)
    return stays


def _heard(record, witness, stays):
    rows = {row.id: (number, row) for stay in stays for number, row in enumerate(stay, 1)}
    firsts = {}
    for hearing in witness.hearings:
        for message, _ in hearing:
            if message["id"] not in rows:
                yield "leak", f"got seq {message['seq']}, which is outside its memberships"
                return
            number, row = rows[message["id"]]
            if (message["member_seq"], message["content"]) != (number, json.loads(row.content)):
                yield "content", f"got seq {row.seq} altered"
            if row.id in firsts and not witness.may_repeat:
                yield "repeat", f"got seq {row.seq} again"
            firsts[row.id] = row.position
        yield from _unbroken_once_live(record, hearing, rows)
    if not _rising(firsts.values()):
        yield "order", "got a message after a later one"
    for stay in stays:
        if missed := _missed(stay, firsts, witness):
            yield "loss", f"never got seq {missed[0].seq}"


def _missed(stay, got, witness):
    """A removal takes away what was still unread, but not its own notice."""
    event, subject = _event(stay[-1])
    if (event, subject) != ("member_removed", witness.handle):
        return [row for row in stay if row.id not in got]
    owed = stay[: max((n for n, row in enumerate(stay[:-1]) if row.id in got), default=0)]
    # A rejoin withdraws the notice from the inbox. A cursor still finds it.
    return [row for row in owed + stay[-1:] * (not witness.may_repeat) if row.id not in got]


def _unbroken_once_live(record, hearing, rows):
    """A connection that has caught up has nothing unread, so no removal excuses a hole."""
    positions = [rows[message["id"]][1].position for message, _ in hearing]
    if not _rising(positions):
        yield "order", "got a message after a later one, on one connection"
    for (message, _), position in zip(hearing, positions, strict=True):
        send = record.sends.get(message["client_msg_id"])
        if send and send.began > hearing[0][1]:
            due = {row.position for _, row in rows.values() if position < row.position}
            if holes := {each for each in due if each < positions[-1]} - set(positions):
                yield "loss", f"skipped position {min(holes)} while it was live"
            return


def _event(row):
    data = json.loads(row.content)["data"] if row.type == "system" else {}
    return data.get("event"), data.get("agent_handle")


def _rising(numbers):
    return all(earlier < later for earlier, later in pairwise(numbers))


def _numbered(messages):
    return [(message["member_seq"], message["id"]) for message in messages]


def _numbers(stay):
    return [(number, row.id) for number, row in enumerate(stay, 1)]
