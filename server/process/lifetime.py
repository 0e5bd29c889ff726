"""What a server process does as it starts and as it stops."""

import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from starlette.applications import Starlette

from fanout.node import Node
from server import settings
from server.webhooks.dispatcher import Dispatcher
from store.conversations import retention

_CLOSE_SECONDS = 3

logger = logging.getLogger("moothall.server")


@asynccontextmanager
async def lifespan(_app: Starlette) -> AsyncIterator[dict[str, object]]:
    config = settings.load()
    node = Node(config.open_database(), config.open_blobs(), config.redis_url, config.stall_seconds)
    await node.store.write(retention.set_for_server, config.retention_seconds)
    tune_garbage_collector()
    # The writer gives up the GIL at each statement, and by default waits 5 ms to have it back.
    sys.setswitchinterval(0.0005)
    watchdog = threading.Timer(_CLOSE_SECONDS, _exit_at_once)
    async with node.running(
        partial(signal.raise_signal, signal.SIGTERM), Dispatcher(node, config).run
    ):
        yield {"node": node, "settings": config}
        watchdog.start()
    watchdog.cancel()


def tune_garbage_collector() -> None:
    """By default a busy node stops about once a second, for 0.1 to 0.3 s, to scan every object."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


def _exit_at_once() -> None:
    """A thread that waits on a frozen database cannot be interrupted. Nothing answered is lost."""
    logger.warning("The store is not answering, so the server stops without closing it.")
    os._exit(1)
