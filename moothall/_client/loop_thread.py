"""An event loop on a thread of its own, so that blocking code can run coroutines.

It also keeps a connection alive, and its acknowledgements flowing, while the caller is busy.
"""

import asyncio
import os
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from moothall._client.errors import Closed, Error

Result = TypeVar("Result")


class LoopThread:
    def __init__(self, before_stopping: Callable[[], Awaitable[None]]) -> None:
        self._before_stopping = before_stopping
        self._loop = asyncio.new_event_loop()
        self._process = os.getpid()
        self._lock = threading.Lock()
        self._is_stopped = False
        self._thread = threading.Thread(target=self._serve, name="moothall", daemon=True)
        self._thread.start()

    def run(self, start: Callable[[], Coroutine[Any, Any, Result]]) -> Result:
        if os.getpid() != self._process:
            raise Error("a Client cannot be used after a fork; make a new one in this process")
        with self._lock:
            if self._is_stopped:
                raise Closed
            future = asyncio.run_coroutine_threadsafe(start(), self._loop)
        try:
            return future.result()
        except CancelledError:
            raise Closed from None
        finally:
            future.cancel()  # after Ctrl-C

    def stop(self) -> None:
        if os.getpid() != self._process:
            return
        with self._lock:
            if not self._is_stopped:
                self._is_stopped = True
                self._loop.call_soon_threadsafe(self._loop.stop)
        if threading.current_thread() is not self._thread:  # the garbage collector runs anywhere
            self._thread.join()

    def _serve(self) -> None:
        self._loop.run_forever()
        try:
            self._loop.run_until_complete(self._wind_up())
        finally:
            self._loop.close()

    async def _wind_up(self) -> None:
        try:
            await self._before_stopping()
        finally:
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)
            await self._loop.shutdown_asyncgens()
