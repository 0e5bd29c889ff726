"""Who on this node listens to what. Nothing here waits, so no listener can delay another."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Protocol

from fanout.runs import Run
from store.journal.log_entries import MESSAGE_UPDATED, Entry, Message
from store.journal.signals import Signal

MAX_RECENT_SLICES = 1000
MAX_RECENT_SIZE = 4 * 1024 * 1024
MAX_CORRECTED_CONVERSATIONS = 1000


class Recipient(Protocol):
    def take(self, entry: Entry) -> None: ...
    def flush(self) -> None: ...
    def take_run(self, run: Run) -> bool:
        """Take and flush all of its messages, or return False to be given them one by one."""

    def signal(self, signal: Signal) -> None: ...


class Hub:
    def __init__(self, position: int) -> None:
        self.position = position
        self.last_correction = 0  # a position. Messages that were read before it may be outdated.
        self._corrected_at: dict[str, int] = {}  # the same by conversation, oldest first
        self._corrections_known_after = 0
        self.observers: list[Callable[[list[Entry]], None]] = []  # they are shown every entry
        self._audiences: dict[str, set[Recipient]] = {}
        # For a subscriber whose read of the store was overtaken: the slices after `_recent_after`.
        self._recent: deque[tuple[list[Entry], int]] = deque()
        self._recent_size = 0
        self._recent_after = position

    def listen(self, audience: str, recipient: Recipient) -> None:
        self._audiences.setdefault(audience, set()).add(recipient)

    def unlisten(self, audience: str, recipient: Recipient) -> None:
        recipients = self._audiences.get(audience, set())
        recipients.discard(recipient)
        if not recipients:
            self._audiences.pop(audience, None)

    def dispatch(self, entries: list[Entry]) -> None:
        """Route the log's next entries, then write once to each connection that took any."""
        self._remember(entries)
        for observer in self.observers:
            observer(entries)
        if not (one_by_one := self._offer_runs(entries)):
            return
        for entry in entries:
            # A new set, because taking an entry may change the audience.
            for recipient in one_by_one.intersection(self._audiences.get(entry.audience, ())):
                recipient.take(entry)
        for recipient in one_by_one:
            recipient.flush()

    def signal(self, signal: Signal) -> None:
        if signal.draft_of is not None and self._supersedes(signal):
            return
        for audience in signal.audiences:
            for recipient in tuple(self._audiences.get(audience, ())):
                recipient.signal(signal)

    def remembers(self, after: int) -> bool:
        return after >= self._recent_after

    def corrected_since(self, conversation_id: str, position: int) -> bool:
        """Whether a message of the conversation that was read at that position may be outdated."""
        return self._corrected_at.get(conversation_id, self._corrections_known_after) > position

    def recent(self, after: int) -> Iterator[Entry]:
        """The entries after a position that is remembered, and perhaps a few before it."""
        newer = []
        for entries, _ in reversed(self._recent):
            if entries[-1].position <= after:
                break
            newer.append(entries)
        return chain.from_iterable(reversed(newer))

    def _offer_runs(self, entries: list[Entry]) -> set[Recipient]:
        """Returns the recipients that are left.

        For most, a slice holds only messages of one conversation. They then cost one step, however
        many messages there are.
        """
        shares: dict[str, list[Entry]] = {}
        for entry in entries:
            if entry.audience in self._audiences:
                shares.setdefault(entry.audience, []).append(entry)
        audiences = [self._audiences[name] for name in shares]
        reached: set[Recipient] = set()
        left: set[Recipient] = set()
        for audience in audiences:
            if not reached.isdisjoint(audience):
                left |= reached & audience
            reached |= audience
        for audience, share in zip(audiences, shares.values(), strict=True):
            run = Run.of(share)
            left.update([each for each in audience - left if not (run and each.take_run(run))])
        return left

    def _supersedes(self, draft: Signal) -> bool:
        """Whether the draft's message may have overtaken it on the way here."""
        return not self.remembers(draft.position) or any(
            isinstance(entry, Message)
            and (entry.sender_id, entry.client_msg_id) == (draft.sender_id, draft.draft_of)
            for entry in self.recent(draft.position)
        )

    def _remember(self, entries: list[Entry]) -> None:
        self.position = entries[-1].position
        size = sum(entry.size for entry in entries)
        self._recent.append((entries, size))
        self._recent_size += size
        while len(self._recent) > MAX_RECENT_SLICES or self._recent_size > MAX_RECENT_SIZE:
            self._forget_oldest()
        if corrections := [entry for entry in entries if entry.type == MESSAGE_UPDATED]:
            self._note_corrected({each.conversation_id for each in corrections})
            self._forget_corrected({(each.conversation_id, each.seq) for each in corrections})

    def _note_corrected(self, conversation_ids: set[str]) -> None:
        corrected_at, self.last_correction = self._corrected_at, self.position
        for conversation_id in conversation_ids:
            corrected_at.pop(conversation_id, None)
            corrected_at[conversation_id] = self.position
        while len(corrected_at) > MAX_CORRECTED_CONVERSATIONS:
            self._corrections_known_after = corrected_at.pop(next(iter(corrected_at)))

    def _forget_corrected(self, places: set[tuple[str, int]]) -> None:
        """What came after those messages stays, so that a subscriber can still go live from it."""
        outdated = [
            entry.position
            for entry in self.recent(self._recent_after)
            if isinstance(entry, Message) and (entry.conversation_id, entry.seq) in places
        ]
        while outdated and self._recent_after < outdated[-1]:
            self._forget_oldest()

    def _forget_oldest(self) -> None:
        forgotten, size = self._recent.popleft()
        self._recent_size -= size
        self._recent_after = forgotten[-1].position
