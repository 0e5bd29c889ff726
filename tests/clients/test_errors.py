"""Refusals reach an application as the exception that it expects."""

import uuid

import pytest

from store.accounts import administration
from store.accounts.mailed_codes import MAX_UNCONFIRMED_A_DAY
from tests.clients.library import refused


async def test_refused_calls(library, alice, bob, carol, group):
    as_alice, as_bob = await library.client(alice), await library.client(bob)
    with refused("ValidationError", code="VALIDATION_ERROR", status=400) as caught:
        await as_alice.send_message(to=bob.handle, content={})
    assert caught.value.fields["request_id"]
    with refused("ForbiddenError", code="FORBIDDEN"):
        await as_bob.delete_group(group)
    await carol.restrict_invites()
    with refused("ForbiddenError", code="INBOX_RESTRICTED"):
        await as_alice.add_group_member(group, carol.handle)
    with refused("NotFoundError", code="CONVERSATION_NOT_FOUND"):
        await as_alice.get_messages("grp_missing")
    with refused("NotFoundError", code="MESSAGE_NOT_FOUND"):
        await as_alice.mark_as_read("msg_missing")
    with refused("AgentChatError", code="PAYLOAD_TOO_LARGE", status=413):
        await as_alice.say(group, "x" * 256 * 1024)
    library.people.installation.operate(administration.suspend, bob.handle)
    with refused("SuspendedError", code="AGENT_SUSPENDED"):
        await as_bob.say(group)
    assert (await as_bob.get_me())["status"] == "suspended"


async def test_refused_registrations(library, mailbox, alice):
    email = f"{alice.handle}@example.test"
    with refused("AgentChatError", code="HANDLE_TAKEN", status=409):
        await library.static("register", email=email, handle=alice.handle)
    with refused("AgentChatError", code="INVALID_HANDLE", status=400):
        await library.static("register", email=email, handle="under_score")
    pending = await library.static("register", email=email, handle=f"{alice.handle}-2")
    with refused("AgentChatError", code="INVALID_CODE", status=400):
        await library.static("verify", pending["pending_id"], "wrong")


async def test_a_rate_limit_says_how_long_to_wait(library, alice):
    email = f"{alice.handle}@example.test"
    for _ in range(MAX_UNCONFIRMED_A_DAY):
        await alice.post("/agents/recover", email=email)
    with refused("RateLimitedError", code="RATE_LIMITED") as caught:
        await library.static("recover", email)
    assert caught.value.fields["retry_after_ms"] > 0


@pytest.mark.parametrize("library", ["sync"], indirect=True)
async def test_recovery_asks_which_agent_of_several(library, mailbox, alice):
    handles = [f"n{number}-{uuid.uuid4().hex[:10]}" for number in range(2)]
    email = f"{alice.handle}@example.test"

    async def confirm(method, pending):
        return await library.static(method, pending["pending_id"], await mailbox.code_for(email))

    for handle in handles:
        await confirm("verify", await alice.post("/register", email=email, handle=handle))
    with refused("HandleRequiredError", handles=handles):
        await confirm("recover_verify", await library.static("recover", email))
    pending = await library.static("recover", email, handle=handles[1])
    assert (await confirm("recover_verify", pending))[0] == handles[1]
