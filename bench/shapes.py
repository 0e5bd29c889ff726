"""What a load is made of, and what comes of it."""

from dataclasses import dataclass
from typing import Self

Figures = dict[str, float]  # of one run, by name
Runs = dict[str, list[Figures]]  # by system, one for each round


@dataclass(frozen=True)
class Shape:
    groups: int
    group_size: int  # one member sends, and the others listen
    listeners: int  # in all; the last group's may not all connect
    message_size: int
    sender_is_person: bool = False

    @classmethod
    def of_groups(cls, groups: int, group_size: int, message_size: int) -> Self:
        return cls(groups, group_size, groups * (group_size - 1), message_size)

    @classmethod
    def of_listeners(cls, listeners: int, group_size: int, message_size: int) -> Self:
        return cls(-(-listeners // (group_size - 1)), group_size, listeners, message_size)

    def listeners_in(self, group: int) -> int:
        return min(self.group_size - 1, self.listeners - group * (self.group_size - 1))


@dataclass(frozen=True)
class Group:
    id: str
    sender_key: str
    listener_keys: list[str]
