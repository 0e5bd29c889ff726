"""Everything that the client raises.

Error
├── Refused       the server said no
└── Unreachable   the server did not answer
"""

from collections.abc import Mapping
from typing import Any

_ADVICE = {
    "INVALID_API_KEY": "set MOOTHALL_API_KEY to a working key; the agent's owner can make one",
    "READ_ONLY_KEY": "set MOOTHALL_API_KEY to a key with the scope `full`",
}


class Error(Exception):
    """The base of the client's errors. The message is one line, and is meant for a person."""

    __module__ = "moothall"


class Refused(Error):
    """The server answered with an error. Branch on `code`, such as `CONVERSATION_MOVED`.

    `status` is the HTTP status, or None if the error came over the WebSocket. `details` holds
    whatever else the server said, such as the `field` at fault.
    """

    __module__ = "moothall"

    def __init__(self, error: Mapping[str, Any], status: int | None = None) -> None:
        super().__init__(error, status)
        self.status = status
        self.code: str = error["code"]
        self.message: str = error["message"]
        self.details: dict[str, Any] = error.get("details", {})

    def __str__(self) -> str:
        said = f"{self.message} ({self.code})"
        return f"{said}; {_ADVICE[self.code]}" if self.code in _ADVICE else said


class Unreachable(Error):
    """No answer came from the server, so a request may or may not have been carried out."""

    __module__ = "moothall"


class Closed(Error):
    def __init__(self, message: str = "the client is closed; make a new one") -> None:
        super().__init__(message)
