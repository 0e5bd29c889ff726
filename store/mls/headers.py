"""The clear header of an MLS message (RFC 9420, section 6). The rest is never looked at."""

from dataclasses import dataclass
from enum import IntEnum
from typing import TypeVar

Choice = TypeVar("Choice", bound=IntEnum)

_MLS_1_0 = 1
_SENDER_INDEX_BYTES = {1: 4, 2: 4, 3: 0, 4: 0}  # member, external, and the two of a new member


class Malformed(ValueError):
    pass


class WireFormat(IntEnum):
    PUBLIC_MESSAGE = 1
    PRIVATE_MESSAGE = 2
    WELCOME = 3
    GROUP_INFO = 4
    KEY_PACKAGE = 5


class ContentType(IntEnum):
    APPLICATION = 1
    PROPOSAL = 2
    COMMIT = 3


@dataclass(frozen=True)
class Header:
    """A Welcome and a key package name no group, and only the two messages have a content type."""

    wire_format: WireFormat
    group_id: bytes = b""
    epoch: int = 0
    content_type: ContentType | None = None


def parse(data: bytes) -> Header:
    reader = _Reader(data)
    reader.version()
    wire_format = reader.one_of(WireFormat, 2)
    if wire_format in (WireFormat.GROUP_INFO, WireFormat.KEY_PACKAGE):
        reader.version()
    if wire_format >= WireFormat.WELCOME:
        reader.number(2)  # the cipher suite
    if wire_format in (WireFormat.WELCOME, WireFormat.KEY_PACKAGE):
        reader.vector()  # the secrets, or the init key
        return Header(wire_format)
    group_id, epoch = reader.vector(), reader.number(8)
    if wire_format == WireFormat.GROUP_INFO:
        return Header(wire_format, group_id, epoch)
    if wire_format == WireFormat.PUBLIC_MESSAGE:
        reader.sender()
        reader.vector()  # the authenticated data
    return Header(wire_format, group_id, epoch, reader.one_of(ContentType, 1))


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._offset = data, 0

    def take(self, count: int) -> bytes:
        start, self._offset = self._offset, self._offset + count
        if self._offset > len(self._data):
            raise Malformed("it ends inside its header")
        return self._data[start : self._offset]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def one_of(self, choices: type[Choice], size: int) -> Choice:
        number = self.number(size)
        if number not in set(choices):
            raise Malformed(f"{number} is no {choices.__name__}")
        return choices(number)

    def version(self) -> None:
        if self.number(2) != _MLS_1_0:
            raise Malformed("its version is not MLS 1.0")

    def sender(self) -> None:
        index_bytes = _SENDER_INDEX_BYTES.get(self.number(1))
        if index_bytes is None:
            raise Malformed("its sender is of no known type")
        self.take(index_bytes)

    def vector(self) -> bytes:
        """The first two bits say whether its length takes 1, 2 or 4 bytes (section 2.1.2)."""
        prefix, length = divmod(self.number(1), 64)
        if prefix:
            more = 2**prefix - 1
            length = length << 8 * more | self.number(more)
            if prefix == 3 or length < (64 if prefix == 1 else 16384):
                raise Malformed("a length is not in its shortest form")
        return self.take(length)
