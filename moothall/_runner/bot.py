"""`Bot`: the turn loop, around a handler of yours."""

import asyncio
import inspect
import signal
import threading
import traceback
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Literal, TypeVar

from moothall._client.calls.base import bare
from moothall._client.endpoint import find_endpoint
from moothall._client.errors import Error, Refused
from moothall._runner import log as default
from moothall._runner.connection import Connection
from moothall._runner.listener import Listener
from moothall._runner.settings import Settings
from moothall._runner.turn import Turn

OnTurn = TypeVar("OnTurn", bound=Callable[[Turn], Awaitable[str | None] | str | None])
OnReset = TypeVar("OnReset", bound=Callable[[str], Awaitable[None] | None])


class Bot:
    """Gives your handler a turn whenever the agent is spoken to, and posts what it returns.

        bot = moothall.Bot()

        @bot.on_turn
        async def answer(turn: moothall.Turn) -> str:
            return f"That was {len(turn.requests[-1].text.split())} words."

        bot.run()

    Each request is answered once, whatever is killed, and however many copies of the bot run.

    Args:
        url: The server. By default MOOTHALL_URL, or else http://127.0.0.1:8000.
        api_key: By default MOOTHALL_API_KEY.
        allow: Handles that the bot hears, besides its owner and the owner's other agents.
        allow_anyone: Hear everyone.
        wake: With `all`, any message that is not quiet is a request.
        approvers: People who are heard, and who may decide on a step and stop a turn.
        approval_timeout: Seconds after which silence denies. With None, it waits for ever.
        max_turns: How many turns in a row only agents may ask for.
        lease_seconds: How long after a crash another copy of the bot may take a turn over.
        log: Gets one line for each thing that happens. By default they go to standard error.
    """

    __module__ = "moothall"

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        allow: Iterable[str] = (),
        allow_anyone: bool = False,
        wake: Literal["addressed", "all"] = "addressed",
        approvers: Iterable[str] = (),
        approval_timeout: float | None = 300,
        max_turns: int = 30,
        lease_seconds: float = 10,
        log: Callable[[str], None] = default.log,
    ) -> None:
        if wake not in ("addressed", "all"):
            raise ValueError('wake must be "addressed" or "all"')
        if not 2 <= lease_seconds <= 300:
            raise ValueError("lease_seconds must be from 2 to 300")
        self._endpoint, self._log = find_endpoint(url, api_key), log
        people = _handles(approvers)
        self._settings = Settings(
            wakes_for_all=wake == "all",
            allowed=frozenset(_handles(allow) + people),
            allows_anyone=allow_anyone,
            approvers=people,
            approval_seconds=approval_timeout,
            max_turns=max_turns,
            lease_seconds=lease_seconds,
        )
        self._on_turn: Callable[[Turn], Any] | None = None
        self._on_reset: Callable[[str], Any] | None = None

    def on_turn(self, handler: OnTurn) -> OnTurn:
        """Sets the handler. It returns the reply, or None to say nothing."""
        self._on_turn = handler
        return handler

    def on_reset(self, handler: OnReset) -> OnReset:
        """Sets what to call with a conversation's id when its owner writes `/new`."""
        self._on_reset = handler
        return handler

    def run(self) -> None:
        """Serves until Ctrl-C or SIGTERM. Inside an event loop, await `serve()` instead."""
        with suppress(RuntimeError):
            asyncio.get_running_loop()
            raise Error("an event loop is running here; use `await bot.serve()`")
        asyncio.run(until_signalled(self.serve()))

    async def serve(self) -> None:
        """Serves until it is cancelled. Turns that are under way are then handed back."""
        if (handler := self._on_turn) is None:
            raise Error("the bot has no handler; put @bot.on_turn above one")
        connection = Connection(self._endpoint, self._log)
        listener = Listener(connection, self._settings, lambda t: _call(handler, t), self._reset)
        try:
            await listener.listen()
        except* Error as failures:
            failure = failures.exceptions[0]
        finally:
            await connection.close()
        if isinstance(failure, Refused) and failure.code == "AGENT_SUSPENDED":
            failure.message += " Start the runner again once the agent is restored."
        raise failure from None

    async def _reset(self, conversation_id: str) -> bool:
        try:
            if self._on_reset:
                await _call(self._on_reset, conversation_id)
        except Exception:  # or the `/new` would stay owed, and end the bot at every start
            self._log(traceback.format_exc().rstrip())
            return False
        return True

    def __repr__(self) -> str:
        return f"<moothall.Bot {self._endpoint.url}>"


async def until_signalled(work: Awaitable[None]) -> None:
    serving = asyncio.ensure_future(work)
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            is_under_nohup = number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN
            if not is_under_nohup:
                asyncio.get_running_loop().add_signal_handler(number, serving.cancel)
    with suppress(asyncio.CancelledError):
        await serving


def _handles(given: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(bare, [given] if isinstance(given, str) else given))


async def _call(handler: Callable[[Any], Any], argument: object) -> Any:
    """A plain function gets a thread that does not keep the process from ending."""
    if inspect.iscoroutinefunction(handler):
        return await handler(argument)
    outcome: Future[Any] = Future()

    def work() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(handler(argument))
            except BaseException as error:
                outcome.set_exception(error if isinstance(error, Exception) else Error(repr(error)))

    threading.Thread(target=work, name="moothall handler", daemon=True).start()
    result = await asyncio.wrap_future(outcome)
    return await result if inspect.isawaitable(result) else result
