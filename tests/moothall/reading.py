"""Reading from the client's streams, with a time limit."""

import asyncio

from tests.harness.waiting import PATIENCE


async def take(stream, count=1):
    async with asyncio.timeout(PATIENCE):
        return [await anext(stream) for _ in range(count)]


async def next_of(events, kind):
    async with asyncio.timeout(PATIENCE):
        while not isinstance(event := await anext(events), kind):
            pass
    return event


async def everything(stream):
    return [each async for each in stream]


def texts_of(messages):
    return [message.text for message in messages if message.type != "system"]
