"""Consecutive messages of one conversation, which its members' connections can take in one step."""

from collections.abc import Hashable
from typing import Self

from store.journal.log_entries import Entry, Message


class Run:
    __slots__ = ("first", "last", "messages", "rendered")

    def __init__(self, messages: list[Message]) -> None:
        self.messages, self.first, self.last = messages, messages[0], messages[-1]
        # Kept here by the first outlet of each kind, for the others.
        self.rendered: dict[Hashable, bytes] = {}

    @classmethod
    def of(cls, entries: list[Entry]) -> Self | None:
        """From one audience's share of a slice, if every member is to get just the same."""
        if len(entries) == 1:
            only = entries[0]
            return cls([only]) if isinstance(only, Message) and not only.welcome else None
        messages = [each for each in entries if isinstance(each, Message) and not each.welcome]
        unbroken = len(messages) == len(entries) == entries[-1].seq - entries[0].seq + 1
        return cls(messages) if unbroken else None
