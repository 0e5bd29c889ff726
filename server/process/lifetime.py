"""What a server process does as it starts and as it stops."""

import asyncio
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager
from threading import current_thread, main_thread

from starlette.applications import Starlette
from uvicorn.config import STARTUP_FAILURE

from fanout.node import Node
from server import settings
from server.http.send_shortcut import SendShortcut
from server.http.steps_shortcut import StepsShortcut
from server.settings import Settings
from server.webhooks.dispatcher import Dispatcher
from store.conversations import retention
from store.errors import CannotOpen, Unavailable, Unreachable

_CLOSE_SECONDS = 3
_RETRY_SECONDS = 1

logger = logging.getLogger("moothall.server")


@asynccontextmanager
async def lifespan(_app: Starlette) -> AsyncIterator[dict[str, object]]:
    config = settings.load()
    node = await _open_node(config)
    tune_garbage_collector()
    # The writer gives up the GIL at each statement, and by default waits 5 ms to have it back.
    sys.setswitchinterval(0.0005)
    watchdog, needs_restart = threading.Timer(_CLOSE_SECONDS, _exit_at_once), threading.Event()

    def stop_for_restart() -> None:
        needs_restart.set()
        signal.raise_signal(signal.SIGTERM)

    async with node.running(stop_for_restart, Dispatcher(node, config).run):
        shortcut = None if config.access_log else SendShortcut(node, config)
        shortcuts = {"shortcut": shortcut, "pattern_shortcut": StepsShortcut(node, config)}
        yield {"node": node, "settings": config, **shortcuts}
        watchdog.start()
    watchdog.cancel()
    if needs_restart.is_set():
        os._exit(1)  # uvicorn would die of our own SIGTERM, which supervisors take for success


async def _open_node(config: Settings) -> Node:
    """A worker that replaces a dead one may start during an outage, and has to outlast it."""
    with _ended_by_signals():
        while True:
            try:
                return await _try_to_open_node(config)
            except (Unreachable, Unavailable) as outage:
                logger.warning("Waiting for the store: %s", outage)
                await asyncio.sleep(_RETRY_SECONDS)
            except CannotOpen as problem:
                logger.warning("This node cannot start: %s", problem)
                os._exit(STARTUP_FAILURE)


async def _try_to_open_node(config: Settings) -> Node:
    with ExitStack() as unless_opened:
        database = unless_opened.enter_context(closing(config.open_database()))
        node = Node(database, config.open_blobs(), config.redis_url, config.stall_seconds)
        await node.store.write(retention.set_for_server, config.retention_seconds)
        unless_opened.pop_all()
    return node


@contextmanager
def _ended_by_signals() -> Iterator[None]:
    """uvicorn would put a signal off until the start has finished."""
    numbers = (signal.SIGINT, signal.SIGTERM) if current_thread() is main_thread() else ()
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def tune_garbage_collector() -> None:
    """By default a busy node stops about once a second, for 0.1 to 0.3 s, to scan every object."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


def _exit_at_once() -> None:
    """A thread that waits on a frozen database cannot be interrupted. Nothing answered is lost."""
    logger.warning("The store is not answering, so the server stops without closing it.")
    os._exit(1)
