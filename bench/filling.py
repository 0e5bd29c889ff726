"""Filling a store through its own functions, which is far quicker than through the API."""

import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from sqlmodel import col, select

from bench.shapes import Group, Shape
from bench.wire import marked_text
from store.conversations.compose import Body
from store.errors import Refusal
from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.groups.room import Room
from store.journal.database import Database
from store.journal.transaction import Transaction
from store.people import agents
from store.policy import Policy
from store.search import indexing
from store.sending import sends, turn_replies
from store.tables import Agent, MessageRow
from store.turns import claims, endings
from store.turns.fields import Ending, NewTurn

BATCH = 2_000
COMMON_WORD, RARE_WORD = "common", "rare"  # in every tenth message; in about 20 of them
READERS_TURN = 50  # the reader sends one in so many of each group's messages


@dataclass(frozen=True)
class Location:
    directory: Path
    url: str | None  # of PostgreSQL; without it the directory holds SQLite

    def settings(self) -> dict[str, str]:
        database = {"DATABASE_URL": self.url} if self.url else {}
        return {"MOOTHALL_DATA_DIR": str(self.directory), **database}

    def open(self) -> closing[Database]:
        return closing(Database.open(self.url, self.directory, Policy(max_group_members=10_000)))


def with_groups(location: Location, shape: Shape, behind: int = 0) -> list[Group]:
    """Groups that share no member, whose listeners are each owed `behind` messages."""
    with location.open() as database:
        made = [
            _new_group(database, number, shape.group_size, by_person=shape.sender_is_person)
            for number in range(shape.groups)
        ]
        text = marked_text(shape.message_size)
        owed = (send(each.sender_key, each.id, text) for _ in range(behind) for each in made)
        store(database, owed)
    return made


def with_history(location: Location, shape: Shape, messages: int) -> list[Group]:
    """Groups that hold all the messages. Their first listener is one and the same reader."""
    with location.open() as database:
        with database.transaction() as tx:
            (key,) = agents.create(tx, ["reader"])
        made = [
            _new_group(database, number, shape.group_size - 1, also=["reader"])
            for number in range(shape.groups)
        ]
        store(database, _history(made, key, messages, shape.message_size))
    return [Group(each.id, each.sender_key, [key]) for each in made]


def with_turns(location: Location, shape: Shape, count: int) -> list[Group]:
    """As `with_history`, and the reader has answered each message. The first 20 turns failed."""
    made = with_history(location, shape, 0)
    with location.open() as database:
        places = [made[number % len(made)] for number in range(count)]
        ids = store(database, (send(each.sender_key, each.id, "go") for each in places))
        for start in range(0, count, BATCH):
            with database.transaction() as tx:
                for number, message_id in enumerate(ids[start : start + BATCH], start):
                    _answer(tx, message_id, Ending(status="failed" if number < 20 else "done"))
    return made


def _answer(tx: Transaction, message_id: str, ending: Ending) -> None:
    reader = agents.by_handle(tx.db, "reader")
    request = tx.db.exec(select(MessageRow).where(MessageRow.id == message_id)).one()
    place, seq = request.conversation_id, request.seq
    new = NewTurn(conversation_id=place, request_seq=seq, through_seq=seq)
    post = partial(turn_replies.post, reader.key_hash, None)
    if isinstance(claimed := claims.claim(tx, reader, new, lambda: 0, post), Refusal):
        raise claimed
    endings.finish(tx, reader, claimed[0].id, ending, None, post)


def handles_of(group: int, size: int) -> list[str]:
    return [f"load-g{group}-m{member}" for member in range(size)]


def _new_group(
    database: Database, number: int, size: int, also: Sequence[str] = (), by_person: bool = False
) -> Group:
    handles = handles_of(number, size)
    with database.transaction() as tx:
        keys = agents.create(tx, handles)
        creator = agents.by_handle(tx.db, handles[0])
        creator.is_human = by_person
        detail, _ = lifecycle.create(tx, creator, GroupFields(name="load"), [])
        _seat(tx, Room.load(tx.db, detail.id), creator, [*handles[1:], *also])
    return Group(detail.id, keys[0], keys[1:])


def _seat(tx: Transaction, room: Room, creator: Agent, handles: list[str]) -> None:
    joining = tx.db.exec(select(Agent).where(col(Agent.handle).in_(handles))).all()
    with tx.db.no_autoflush:  # else each member costs several writes
        seats = [room.seat(tx, agent, "member", creator) for agent in joining]
    for seat in seats:  # as with the peers, a listener starts with nothing waiting
        seat.delivered_seq = room.conversation.last_seq


def _history(made: list[Group], reader_key: str, count: int, size: int) -> Iterator[sends.Send]:
    for number in range(count):
        turn, index = divmod(number, len(made))
        words = [f"note {number} on topic{number % 997}"]
        words += [COMMON_WORD] * (turn % 10 == 0) + [RARE_WORD] * (number % (count // 20) == 0)
        key = reader_key if turn % READERS_TURN == READERS_TURN // 2 else made[index].sender_key
        yield send(key, made[index].id, " ".join([*words, ""]).ljust(size, "x"))


def send(key: str, to: str, text: str, direct: bool = False) -> sends.Send:
    body = Body.of(uuid.uuid4().hex, "text", {"text": text}, {})
    return sends.Send(agents.hash_key(key), to, body, direct)


def store(database: Database, unsent: Iterable[sends.Send]) -> list[str]:
    """And index them, so that the server has no work left over when measured. Gives their ids."""
    unsent, ids = iter(unsent), []
    _index(database)
    while batch := list(islice(unsent, BATCH)):
        with database.transaction() as tx:
            for outcome in sends.store_all(tx, batch):
                if isinstance(outcome, Refusal):
                    raise outcome
                ids.append(outcome.message.id)
        _index(database)
    return ids


def _index(database: Database) -> None:
    with database.transaction() as tx:
        while (step := indexing.next_step(tx.db)).through > step.after:
            indexing.take(tx, step)
