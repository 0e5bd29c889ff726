"""The only code that reaches below ASGI, through subclasses of uvicorn's protocols.

ASGI cannot write many frames at once, tell how much a peer has left unread, or drop a peer that
has stopped reading. Each protocol here offers itself to the app in the scope's extensions. Under
any other server they are absent, and the app uses plain ASGI.
"""

import asyncio
import fcntl
import struct
import termios

EXTENSION = "moothall.transport"
# How long a peer that is being dropped has to read why.
FAREWELL_SECONDS = 10.0
# How long requests under way have to finish when the server stops.
SHUTDOWN_SECONDS = 3


def unread_bytes(transport: asyncio.Transport) -> int:
    """Ours and the kernel's, whose megabytes would otherwise hide a slow peer's progress."""
    try:
        answer = fcntl.ioctl(
            transport.get_extra_info("socket").fileno(), termios.TIOCOUTQ, bytes(4)
        )
    except (AttributeError, OSError, ValueError):  # closed, or not Linux
        answer = bytes(4)
    return transport.get_write_buffer_size() + int(struct.unpack("i", answer)[0])
