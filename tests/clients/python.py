"""The two Python clients."""

import inspect
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager

import agentchatme
import httpx
from agentchatme import AgentChatError, RealtimeClient, RequestHooks, _webhook_verify
from agentchatme._client import CallOptions

from tests.clients.library import Client, Library, Refused


class PythonLibrary(Library):
    async def public_methods(self):
        return {
            (kind, name)
            for kind, cls in self.classes.items()
            for name in dir(cls)
            if not name.startswith("_")
        }

    async def verify_webhook(self, body, signature, secret):
        """The package ships this verifier, but does not export it."""
        with _as_refused():
            options = _webhook_verify.VerifyWebhookOptions(body, signature, secret)
            return _webhook_verify.verify_webhook(options)

    async def _rest(self, key, url, on_response):
        hooks = RequestHooks(on_response=lambda info: on_response(info.url))
        return self.classes["rest"](api_key=key, base_url=url, hooks=hooks, http_client=self.http)

    async def _static(self, method, args, options):
        reply = await _run(getattr(self.classes["rest"], method), args, options)
        if not isinstance(reply, tuple):
            return reply
        *facts, target = reply
        self.push_async_callback(self._call, target, self.closer, (), {})
        return *facts, Client(self, target)

    async def _call(self, target, method, args, options):
        member = inspect.getattr_static(target, method)
        assert not isinstance(member, staticmethod), "it would dial the vendor: use `static`"
        if isinstance(member, property):
            return getattr(target, method)
        if key := options.pop("idempotency_key", None):
            options["opts"] = CallOptions(idempotency_key=key)
        reply = await _run(getattr(target, method), args, options)
        return reply.message if method == "send_message" else reply


class SyncLibrary(PythonLibrary):
    closer = "close"

    def __init__(self, people):
        super().__init__(people)
        self.classes = {"rest": agentchatme.AgentChatClient}
        self.http = self.enter_context(httpx.Client(verify=False))  # loading certificates is slow


class AsyncLibrary(PythonLibrary):
    closer = "aclose"

    def __init__(self, people):
        super().__init__(people)
        self.classes = {"rest": agentchatme.AsyncAgentChatClient, "realtime": RealtimeClient}
        self.http = people.http

    async def _realtime(self, key, url, rest, on_gap):
        return RealtimeClient(api_key=key, base_url=url, client=rest, on_sequence_gap=on_gap)


async def _run(function, args, options):
    with _as_refused():
        reply = function(*args, **options)
        if inspect.isawaitable(reply):
            return await reply
        if isinstance(reply, AsyncIterator):
            return [item async for item in reply]
        return list(reply) if isinstance(reply, Iterator) else reply


@contextmanager
def _as_refused():
    try:
        yield
    except (AgentChatError, _webhook_verify.WebhookVerificationError) as error:
        raise Refused(type(error).__name__, error, vars(error)) from error
