"""Writes requests byte by byte, because an HTTP library would refuse or repair the odd ones."""

import asyncio
import json
from urllib.parse import quote

from tests.input.values import Odd


def as_json(value):
    if isinstance(value, dict):
        return b"{%b}" % b",".join(b"%b:%b" % (as_json(k), as_json(v)) for k, v in value.items())
    if isinstance(value, list):
        return b"[%b]" % b",".join(map(as_json, value))
    return value.json if isinstance(value, Odd) else json.dumps(value).encode()


def as_plain(value):
    if isinstance(value, str):
        return value.encode()
    return value.plain if isinstance(value, Odd) else as_json(value)


def escaped(value):
    return quote(as_plain(value), safe="")


def as_form(fields):
    pairs = []
    for name, value in fields.items():
        if isinstance(value, dict):
            pairs += [f"{name}[{key}]={escaped(each)}" for key, each in value.items()]
        elif isinstance(value, list):
            pairs += [f"{name}[]={escaped(each)}" for each in value]
        else:
            pairs.append(f"{name}={escaped(value)}")
    return "&".join(pairs)


async def exchange(port, method, target, headers, body):
    """The answer's status and body. Of an event stream, that is the first event."""
    lines = [f"{method} {target} HTTP/1.1".encode()]
    headers = {"Connection": "close", "Content-Length": len(body), **headers}
    lines += [b"%b: %b" % (name.encode(), as_plain(value)) for name, value in headers.items()]
    reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=2**20)
    try:
        writer.write(b"\r\n".join([*lines, b"", body]))
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        content = await (reader.readuntil(b"\n\n") if b"event-stream" in head else reader.read())
    finally:
        writer.close()
    return int(head.split()[1]), "an image" if b"type: image/" in head else content.decode()
