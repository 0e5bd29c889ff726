"""The lingering close, for a peer that is refused while it is still sending.

Closing a socket that has unread bytes resets the connection, and the peer then loses the answer.
"""

import asyncio


class _Discarding(asyncio.Protocol):
    def __init__(self, earlier: asyncio.BaseProtocol) -> None:
        self._earlier = earlier

    def connection_lost(self, exc: Exception | None) -> None:
        self._earlier.connection_lost(exc)


def close(transport: asyncio.Transport) -> None:
    """Ends our side, and drops what comes until the peer ends its own. The caller sets a limit."""
    if not transport.is_closing():
        transport.set_protocol(_Discarding(transport.get_protocol()))
        transport.resume_reading()
        transport.write_eof()
