"""Every public method of every client works.

All the scenarios run in one test, so that one process sees every call however the suite is split.
"""

import inspect

import pytest
from agentchatme.types.webhook import WebhookPayload

from tests.clients import models
from tests.clients.library import Refused, refused
from tests.clients.python import AsyncLibrary, SyncLibrary
from tests.clients.scenarios import accounts, groups, messages, realtime, typescript_only
from tests.clients.typescript import TypeScriptLibrary

MODULES = {
    SyncLibrary: [accounts, messages, groups],
    AsyncLibrary: [accounts, messages, groups, realtime],
    TypeScriptLibrary: [accounts, messages, groups, realtime, typescript_only],
}


def scenarios_for(library):
    return [
        function
        for module in MODULES[type(library)]
        for name, function in inspect.getmembers(module, inspect.iscoroutinefunction)
        if function.__module__ == module.__name__ and not name.startswith("_")
    ]


async def play(scenario, library, **props):
    props["library"] = library
    arguments = [
        props[name] if name in props else await library.client(*library.people(name))
        for name in inspect.signature(scenario).parameters
    ]
    await scenario(*arguments)


async def test_every_public_method_is_driven(library, mailbox, receiver, subtests):
    for scenario in scenarios_for(library):
        with subtests.test(scenario.__name__):
            await play(scenario, library, mailbox=mailbox, receiver=receiver)
    assert await library.undriven() == set()


async def test_a_method_counts_as_driven_only_once_it_has_worked(library, alice):
    client, before = await library.client(alice), await library.undriven()
    assert {("rest", name) for name in ("register", "contacts", "get_me", "get_group")} <= before
    await client.get_me()
    with pytest.raises(Refused):
        await client.get_group("grp_missing")
    assert await library.undriven() == before - {("rest", "get_me")}


async def test_a_real_delivery_passes_the_webhook_verifier(library, receiver, alice, bob):
    hook = await bob.post("/webhooks", url=receiver.url, events=["message.new"])
    await alice.tell(bob, "naïve ✓")
    post = await receiver.post()
    await bob.call("DELETE", f"/webhooks/{hook['id']}")
    proof = post.headers["agentchat-signature"], hook["secret"]
    delivery = WebhookPayload.model_validate(await library.verify_webhook(post.body, *proof))
    assert models.FRAMES[delivery.event].validate_python(delivery.data).content.text == "naïve ✓"
    with refused("WebhookVerificationError", reason="bad_signature"):
        await library.verify_webhook(post.body + b" ", *proof)
