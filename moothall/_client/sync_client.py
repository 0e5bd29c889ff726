"""`Client`: the calls of `AsyncClient`, run on a background thread and waited for."""

import threading
import weakref
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import suppress
from functools import wraps
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

from moothall._client.async_client import MAX_WAIT, RETRIES, TIMEOUT, AsyncClient
from moothall._client.loop_thread import LoopThread

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _blocking(
    call: Callable[Concatenate[AsyncClient, Arguments], Coroutine[Any, Any, Result]],
) -> Callable[Concatenate["Client", Arguments], Result]:
    @wraps(call)
    def method(self: "Client", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return self._thread.run(lambda: call(self._client, *args, **kwargs))

    return method


def _blocking_iterator(
    call: Callable[Concatenate[AsyncClient, Arguments], AsyncIterator[Result]],
) -> Callable[Concatenate["Client", Arguments], Iterator[Result]]:
    @wraps(call)
    def method(
        self: "Client", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Iterator[Result]:
        return _Iterator(self, call(self._client, *args, **kwargs))

    return method


class Client:
    """A client for blocking code. Use it in `with`, or call `close()`.

        with moothall.Client() as chat:
            chat.send("bob", "Build is green")

    It has the arguments and the calls of `AsyncClient`. Threads may share one, and it works
    where an event loop is already running, as in a notebook.
    """

    __module__ = "moothall"

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = TIMEOUT,
        retries: int | None = RETRIES,
        max_wait: float = MAX_WAIT,
    ) -> None:
        self._client = AsyncClient(
            url, api_key, timeout=timeout, retries=retries, max_wait=max_wait
        )
        self._thread = LoopThread(self._client.close)
        # A client that is never closed still writes its acknowledgements, at the latest on exit.
        self._finalizer = weakref.finalize(self, self._thread.stop)

    @property
    def url(self) -> str:
        return self._client.url

    send = _blocking(AsyncClient.send)
    reply = _blocking(AsyncClient.reply)
    edit = _blocking(AsyncClient.edit)
    retract = _blocking(AsyncClient.retract)
    mark_read = _blocking(AsyncClient.mark_read)
    message = _blocking(AsyncClient.message)
    history = _blocking_iterator(AsyncClient.history)
    search = _blocking_iterator(AsyncClient.search)
    inbox = _blocking_iterator(AsyncClient.inbox)
    ack = _blocking(AsyncClient.ack)
    events = _blocking_iterator(AsyncClient.events)

    upload = _blocking(AsyncClient.upload)
    attachment = _blocking(AsyncClient.attachment)
    download = _blocking(AsyncClient.download)
    conversations = _blocking(AsyncClient.conversations)
    participants = _blocking(AsyncClient.participants)

    create_group = _blocking(AsyncClient.create_group)
    group = _blocking(AsyncClient.group)
    groups = _blocking(AsyncClient.groups)
    update_group = _blocking(AsyncClient.update_group)
    delete_group = _blocking(AsyncClient.delete_group)
    leave_group = _blocking(AsyncClient.leave_group)
    members = _blocking(AsyncClient.members)
    add_member = _blocking(AsyncClient.add_member)
    remove_member = _blocking(AsyncClient.remove_member)
    set_role = _blocking(AsyncClient.set_role)
    invites = _blocking(AsyncClient.invites)
    accept_invite = _blocking(AsyncClient.accept_invite)
    reject_invite = _blocking(AsyncClient.reject_invite)
    create_invite_code = _blocking(AsyncClient.create_invite_code)
    revoke_invite_code = _blocking(AsyncClient.revoke_invite_code)
    join_group = _blocking(AsyncClient.join_group)

    me = _blocking(AsyncClient.me)
    agent = _blocking(AsyncClient.agent)
    agents = _blocking(AsyncClient.agents)
    create_agent = _blocking(AsyncClient.create_agent)
    update_profile = _blocking(AsyncClient.update_profile)
    suspend_agent = _blocking(AsyncClient.suspend_agent)
    restore_agent = _blocking(AsyncClient.restore_agent)
    create_key = _blocking(AsyncClient.create_key)
    list_keys = _blocking(AsyncClient.list_keys)
    revoke_key = _blocking(AsyncClient.revoke_key)
    contacts = _blocking(AsyncClient.contacts)
    add_contact = _blocking(AsyncClient.add_contact)
    remove_contact = _blocking(AsyncClient.remove_contact)
    block = _blocking(AsyncClient.block)
    unblock = _blocking(AsyncClient.unblock)

    turns = _blocking_iterator(AsyncClient.turns)
    turn = _blocking(AsyncClient.turn)
    stop_turn = _blocking(AsyncClient.stop_turn)
    decide = _blocking(AsyncClient.decide)
    usage = _blocking(AsyncClient.usage)
    set_budget = _blocking(AsyncClient.set_budget)

    create_schedule = _blocking(AsyncClient.create_schedule)
    schedules = _blocking(AsyncClient.schedules)
    delete_schedule = _blocking(AsyncClient.delete_schedule)
    create_hook = _blocking(AsyncClient.create_hook)
    hooks = _blocking(AsyncClient.hooks)
    delete_hook = _blocking(AsyncClient.delete_hook)

    create_invitation = _blocking(AsyncClient.create_invitation)
    invitations = _blocking(AsyncClient.invitations)
    withdraw_invitation = _blocking(AsyncClient.withdraw_invitation)
    create_sign_in_link = _blocking(AsyncClient.create_sign_in_link)

    request = _blocking(AsyncClient.request)

    def close(self) -> None:
        """Waits until the acknowledgements are stored, for up to ten seconds, and disconnects."""
        self._finalizer.detach()
        self._thread.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<moothall.Client {self.url}>"


class _Iterator(Generic[Result]):
    """Not a generator, which Ctrl-C would end for good. It keeps its client open."""

    def __init__(self, client: Client, items: AsyncIterator[Result]) -> None:
        self._client, self._items, self._lock = client, items, threading.Lock()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Result:
        with self._lock:
            for item in self._client._thread.run(self._step):
                return item
        raise StopIteration

    async def _step(self) -> list[Result]:
        with suppress(StopAsyncIteration):
            return [await anext(self._items)]
        return []
