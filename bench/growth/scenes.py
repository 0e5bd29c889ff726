"""Filling one store with every case of growth. Each case has agents and groups of its own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from bench import filling
from bench.filling import COMMON_WORD, Location
from bench.wire import marked_text
from store.groups import adding, leaving, lifecycle
from store.groups.fields import GroupFields
from store.inbox import acks, read_marks, webhooks
from store.journal.database import Database
from store.journal.transaction import Transaction
from store.people import agents, contacts
from store.policy import Policy

SIZES = {  # of the small store, at 100%
    "groups of a deleted agent": 100,
    "purged messages of 100 kB": 50,
    "read receipts": 2_000,
    "finished groups": 200,
    "gaps": 20,
    "conversations owed": 200,
    "messages": 10_000,
}
REPEATS = 7  # of each timed request, after one that warms the caches
SYNCED = 20
UNPOSTED = 250  # more than a webhook reads at once

ACKERS = [f"acker-{number}" for number in range(30)]
READERS = [f"reader-{number}" for number in range(REPEATS + 1)]
CROWD = [f"crowd-{number}" for number in range(Policy().max_group_members - 1)]
_RECEIPTERS = [f"receipter-{number}" for number in range(20)]
_SINGLES = "stranger friend hooked leaver purger host joiner veteran debtor poster newcomer"
_STEPS_AT_ONCE = 100  # in one transaction
_YEAR_SECONDS = 365 * 24 * 3600


@dataclass
class Scenes:
    keys: dict[str, str] = field(default_factory=dict)  # by handle
    groups: dict[str, str] = field(default_factory=dict)  # ids, by name
    before_receipts: str = ""  # a cursor
    gaps: int = 0


def sizes(percent: int, times: int = 1) -> dict[str, int]:
    return {name: max(1, size * percent // 100) * times for name, size in SIZES.items()}


def fill(location: Location, size: dict[str, int], receiver_url: str) -> Scenes:
    with location.open() as database:
        filler = _Filler(database)
        filler.groups_of("leaver", size["groups of a deleted agent"], finished=False)
        filler.groups_of("veteran", size["finished groups"], finished=True)
        filler.large_messages(size["purged messages of 100 kB"])
        filler.gaps(size["gaps"])
        filler.conversations_owed(size["conversations owed"])
        filler.messages(size["messages"])
        filler.webhooks(receiver_url)
        filler.receipts(size["read receipts"])
    return filler.scenes


class _Filler:
    def __init__(self, database: Database) -> None:
        self._database, self.scenes = database, Scenes()
        self._new_agents([*_SINGLES.split(), *ACKERS, *READERS, *CROWD, *_RECEIPTERS])
        with database.transaction() as tx:
            _trust(tx, [*CROWD, "joiner"], "host")
        self._new_group("elsewhere", "stranger", ["friend"])

    def groups_of(self, handle: str, count: int, *, finished: bool) -> None:
        for tx, steps in self._in_steps(count):
            agent = agents.by_handle(tx.db, handle)
            for _ in steps:
                group, _additions = lifecycle.create(tx, agent, GroupFields(name="load"), [])
                if finished:
                    leaving.leave(tx, agent, group.id)

    def large_messages(self, count: int) -> None:
        self._new_group("purged", "purger", [])
        self._post("purger", "purged", ["x" * 100_000] * count)

    def gaps(self, count: int) -> None:
        """Each member has acknowledged every second message."""
        self._new_group("gaps", "host", ACKERS)
        posted = self._post("host", "gaps", [marked_text(32), "acknowledged"] * count)
        batch, self.scenes.gaps = acks.AckBatch(), count
        with self._database.transaction() as tx:
            for handle in ACKERS:
                batch.message_ids[agents.by_handle(tx.db, handle).id].update(posted[1::2])
            acks.record(tx, batch)

    def conversations_owed(self, count: int) -> None:
        """With enough to spare that all of them are still owed after the last sync."""
        senders = [f"creditor-{number}" for number in range(count)]
        self._new_agents(senders)
        turns = range(count + (REPEATS + 1) * SYNCED)
        self._tell("debtor", (senders[turn % count] for turn in turns))

    def messages(self, count: int) -> None:
        group_id = self._new_group("busy", "poster", READERS, _YEAR_SECONDS)
        self._post("poster", "busy", (f"{COMMON_WORD} note {number}" for number in range(count)))
        with self._database.transaction() as tx:
            _trust(tx, ["newcomer"], "poster")
            adding.add(tx, agents.by_handle(tx.db, "poster"), group_id, "newcomer")

    def webhooks(self, receiver_url: str) -> None:
        """The joiner's has a backlog, which holds its place in the log before the receipts."""
        with self._database.transaction() as tx:
            for handle in ("joiner", "hooked"):
                fields = {"url": f"{receiver_url}/{handle}", "events": ["message.new"]}
                new = webhooks.NewWebhook.model_validate(fields)
                webhooks.create(tx, agents.by_handle(tx.db, handle), new)
        self._tell("joiner", ["host"] * UNPOSTED)

    def receipts(self, count: int) -> None:
        """Each member reads the messages one by one. A marked message follows."""
        group_id = self._new_group("receipts", "host", _RECEIPTERS)
        self._post("host", "receipts", ["read me"] * (count // len(_RECEIPTERS) + 1))
        with self._database.transaction() as tx:
            self.scenes.before_receipts = self._database.cursors.format(tx.next_position - 1)
        first_seq = len(_RECEIPTERS) + 2  # after the notices of the joins
        for tx, steps in self._in_steps(count):
            readers = [agents.by_handle(tx.db, handle) for handle in _RECEIPTERS]
            for turn, index in (divmod(step, len(readers)) for step in steps):
                tx.is_on_node = True  # or each mark would add a second entry to the log
                read_marks.mark_read_through(tx, readers[index], group_id, first_seq + turn)
        self._post("host", "receipts", [marked_text(32)])

    def _in_steps(self, count: int) -> Iterator[tuple[Transaction, range]]:
        for start in range(0, count, _STEPS_AT_ONCE):
            with self._database.transaction() as tx:
                yield tx, range(start, min(start + _STEPS_AT_ONCE, count))

    def _new_agents(self, handles: list[str]) -> None:
        with self._database.transaction() as tx:
            self.scenes.keys.update(zip(handles, agents.create(tx, handles), strict=True))

    def _new_group(
        self, name: str, creator: str, others: Sequence[str], expiry: int | None = None
    ) -> str:
        fields = GroupFields(name=name, message_expiry_seconds=expiry)
        with self._database.transaction() as tx:
            _trust(tx, others, creator)
            group, _ = lifecycle.create(tx, agents.by_handle(tx.db, creator), fields, others)
        self.scenes.groups[name] = group.id
        return group.id

    def _post(self, handle: str, group: str, texts: Iterable[str]) -> list[str]:
        key, group_id = self.scenes.keys[handle], self.scenes.groups[group]
        return filling.store(self._database, (filling.send(key, group_id, text) for text in texts))

    def _tell(self, handle: str, senders: Iterable[str]) -> None:
        unsent = (filling.send(self.scenes.keys[each], handle, "hello", True) for each in senders)
        filling.store(self._database, unsent)


def _trust(tx: Transaction, handles: Iterable[str], adder: str) -> None:
    """So that they join without an invite."""
    for handle in handles:
        contacts.add(tx, agents.by_handle(tx.db, handle), adder)
