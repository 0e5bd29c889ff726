"""Readers that stop, and enough bytes to back them up."""

import socket

import httpx

BIG = 200_000


async def unread_socket(agent, **hello):
    """A client that reads only when asked to, and whose kernel holds little."""
    raw = socket.socket()
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 128 * 1024)
    raw.connect(("127.0.0.1", httpx.URL(agent.listen_url).port))
    # It would never read the answer to its own ping, and would hang up after 40 seconds.
    return await agent.socket(options={"sock": raw, "max_queue": 1, "ping_interval": None}, **hello)


async def flood(sender, group, count=60):
    return [await sender.say(group, str(number).ljust(BIG)) for number in range(count)]
