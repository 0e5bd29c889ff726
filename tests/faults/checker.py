"""Judges what the clients of a run recorded, against the rows in the store."""

import json
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from tests.faults.witness import NEVER_ACKING


@dataclass
class Send:
    text: str
    began: float
    answer: dict | None = None
    answered: float | None = None
    correction: str | None = None  # the text after an edit or a retraction
    corrected: float = math.inf  # when that was answered


@dataclass
class Revocation:
    answered: float
    statuses: list  # of the key's next call, on each node
    heard: list  # by the key's connection, until that ended


@dataclass
class Record:
    sends: dict = field(default_factory=dict)  # by client_msg_id
    changes: Counter = field(default_factory=Counter)  # by group, handle and event
    histories: list = field(default_factory=list)  # group, handle, the stay's number, messages
    witnesses: list = field(default_factory=list)
    statuses: Counter = field(default_factory=Counter)
    requests: Counter = field(default_factory=Counter)  # to runners: by group and word
    revocations: list = field(default_factory=list)


class Row:
    """A stored message, with what its sender recorded."""

    def __init__(self, stored, record):
        self.id, self.seq, self.position = stored.id, stored.seq, stored.position
        self.group, self.client_msg_id = stored.conversation_id, stored.client_msg_id
        self.send = record.sends.get(stored.client_msg_id)
        content = json.loads(stored.content)
        self.is_system, self.text = stored.type == "system", content.get("text")
        self.is_answer = not self.is_system and self.text.startswith("re: ")
        data = content["data"] if self.is_system else {}
        self.event = data.get("event"), data.get("agent_handle")
        self.content = repr(content)
        self.first_content = repr({"text": self.send.text}) if self.send else self.content


def problems(record, stored):
    """Each starts with its kind. `stored` is every message, in position order."""
    log = [Row(each, record) for each in stored]
    yield from _stored_once(record, log)
    yield from _answered_once(record, log)
    yield from _revoked(record, log)
    stays = _stays(log)
    yield from _changed_once(record, stays)
    for group, handle, number, messages in record.histories:
        stay = stays[handle][group][number][: len(messages)]
        if not messages or _numbered(messages) != _numbers(stay):
            yield f"history: {handle} read {_numbered(messages)[:3]} in stay {number}"
    for witness in record.witnesses:
        own = [stay for in_group in stays[witness.handle].values() for stay in in_group]
        yield from (f"{kind}: {witness} {what}" for kind, what in _heard(witness, own))


def _stored_once(record, log):
    stored = defaultdict(list)
    for row in log:
        if not (row.is_system or row.is_answer):
            stored[row.client_msg_id].append((row.id, row.seq, row.text))
    for client_msg_id in stored.keys() | record.sends.keys():
        answered = []
        if send := record.sends.get(client_msg_id):
            answered.append((send.answer["id"], send.answer["seq"], send.correction or send.text))
        if stored[client_msg_id] != answered:
            yield f"store: answered {answered}, but holds {stored[client_msg_id]}"
    last_seq = Counter()
    for row in log:
        if row.seq != last_seq[row.group] + 1:
            yield f"store: seq {row.seq} follows {last_seq[row.group]}"
        last_seq[row.group] = row.seq


def _answered_once(record, log):
    answers = Counter(
        (row.group, word) for row in log if row.is_answer for word in row.text.split()[1:]
    )
    for request in answers.keys() | record.requests.keys():
        if answers[request] != record.requests[request]:
            yield f"runner: {request} has {answers[request]} answers"


def _revoked(record, log):
    began = {row.id: row.send.began for row in log if row.send}
    for revocation in record.revocations:
        if set(revocation.statuses) - {401}:
            yield f"key: a revoked key's calls got {revocation.statuses}"
        if any(began.get(each.id, 0) > revocation.answered for each in revocation.heard):
            yield "key: a revoked key's connection got a later message"


def _changed_once(record, stays):
    for (group, handle, event), count in record.changes.items():
        stored = sum(row.event == (event, handle) for stay in stays[handle][group] for row in stay)
        if stored != count:
            yield f"store: {handle} has {stored} of {event}, for {count} answered"


def _stays(log):
    """By handle and group, the rows of each membership, from the group's own announcements."""
    stays, inside = defaultdict(lambda: defaultdict(list)), defaultdict(set)
    for row in log:
        group, (event, subject) = row.group, row.event
        if event == "member_joined":
            inside[group].add(subject)
            stays[subject][group].append([])
        for handle in inside[group]:
            stays[handle][group][-1].append(row)
        if event == "member_removed":
            inside[group].remove(subject)
    return stays


def _heard(witness, stays):
    numbers = {row.id: number for stay in stays for number, row in enumerate(stay, 1)}
    visible = sorted((row for stay in stays for row in stay), key=lambda row: row.position)
    places, firsts = {row.id: place for place, row in enumerate(visible)}, {}
    for hearing in witness.hearings:
        for heard in hearing:
            if heard.id not in places:
                yield "leak", f"got {heard.id}, which is outside its memberships"
                return
            row = visible[places[heard.id]]
            if heard.member_seq != numbers[row.id] or not _may_read(hearing, heard, row):
                yield "content", f"got seq {row.seq} altered, or as it was before a correction"
            if row.id in firsts and not witness.may_repeat:
                yield "repeat", f"got seq {row.seq} again"
            firsts[row.id] = row.position
        in_order = [places[heard.id] for heard in hearing]
        yield from _unbroken_once_live(hearing, in_order, visible)
        if witness.kind == NEVER_ACKING and in_order != list(range(len(hearing))):
            yield "loss", "was not sent again all that it had never acknowledged"
    yield from _complete(witness, stays, firsts)


def _may_read(hearing, heard, row):
    """Only a connection that is older than a correction may get the earlier content."""
    if heard.content == row.content:
        return True
    return heard.content == row.first_content and hearing.opened < row.send.corrected


def _complete(witness, stays, firsts):
    if not _rising(firsts.values()):
        yield "order", "got a message after a later one"
    for stay in stays:
        if missed := _missed(stay, firsts, witness):
            yield "loss", f"never got seq {missed[0].seq}"


def _missed(stay, got, witness):
    """A removal takes away what was still unread, but not its own notice."""
    if stay[-1].event != ("member_removed", witness.handle):
        return [row for row in stay if row.id not in got]
    owed = stay[: max((n for n, row in enumerate(stay[:-1]) if row.id in got), default=0)]
    # A rejoin withdraws the notice from the inbox. A cursor still finds it.
    return [row for row in owed + stay[-1:] * (not witness.may_repeat) if row.id not in got]


def _unbroken_once_live(hearing, places, visible):
    """A connection that has caught up has nothing unread, so no removal excuses a hole."""
    if not _rising(places):
        yield "order", "got a message after a later one, on one connection"
    live = [] if hearing.live_from is None else places[hearing.live_from :]
    if live and (holes := set(range(live[0], live[-1])) - set(live)):
        yield "loss", f"skipped seq {visible[min(holes)].seq} while it was live"


def _rising(numbers):
    return all(earlier < later for earlier, later in pairwise(numbers))


def _numbered(messages):
    return [(message["member_seq"], message["id"]) for message in messages]


def _numbers(stay):
    return [(number, row.id) for number, row in enumerate(stay, 1)]
