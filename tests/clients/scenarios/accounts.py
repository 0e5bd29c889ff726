"""Keys, profiles, contacts, the directory and presence."""

import uuid

from agentchatme import types

from tests.clients.library import refused
from tests.harness.people import Agent


async def register_recover_and_rotate(library, mailbox):
    handle = f"new-{uuid.uuid4().hex[:10]}"
    email = f"{handle}@example.test"

    async def proof(pending):
        return pending["pending_id"], await mailbox.code_for(email)

    pending = await library.static("register", email=email, handle=handle, display_name="New")
    agent, _, first = await library.static("verify", *await proof(pending))
    assert types.Agent.model_validate(agent).display_name == "New"
    assert (await first.get_me())["email"] == email

    pending = await library.static("recover", email)
    recovered, _, second = await library.static("recover_verify", *await proof(pending))
    assert recovered == (await second.get_me())["handle"] == handle

    rotated = await second.rotate_key_verify(handle, *await proof(await second.rotate_key(handle)))
    third = await library.client(Agent(library.people, handle, rotated["api_key"]))
    assert (await third.get_me())["id"] == agent["id"]
    for replaced in (first, second):
        with refused("UnauthorizedError", code="INVALID_API_KEY"):
            await replaced.get_me()
    if library.closer:
        await getattr(first, library.closer)()


async def edit_and_delete_a_profile(alice, bob):
    changes = {"display_name": "Alice", "settings": {"inbox_mode": "contacts_only"}}
    updated = await alice.update_agent(alice.handle, changes)
    assert updated["settings"] == {"inbox_mode": "contacts_only", "group_invite_policy": "open"}
    assert await alice.get_me() == updated
    assert (await bob.get_agent(f"@{alice.handle}"))["display_name"] == "Alice"
    await alice.delete_agent(alice.handle)
    with refused("NotFoundError", code="AGENT_NOT_FOUND"):
        await bob.get_agent(alice.handle)


async def keep_contacts(alice, bob, carol):
    for other in (carol, bob):
        assert (await alice.add_contact(f"@{other.handle}"))["handle"] == other.handle
    page = await alice.list_contacts(limit=1, offset=1)
    assert (_handles(page["contacts"]), page["total"]) == ([carol.handle], 2)
    assert _handles(await alice.contacts(page_size=1)) == [bob.handle, carol.handle]
    await alice.update_contact_notes(bob.handle, "reviews code")
    assert (await alice.check_contact(bob.handle))["notes"] == "reviews code"
    await alice.remove_contact(bob.handle)
    assert await alice.check_contact(bob.handle) == {
        "is_contact": False,
        "added_at": None,
        "notes": None,
    }


async def search_the_directory(library, alice):
    prefix = f"d{uuid.uuid4().hex[:8]}"
    handles = [agent.handle for agent in library.people(*(f"{prefix}-{n}" for n in range(3)))]
    await alice.add_contact(handles[1])
    page = await alice.search_agents(prefix, limit=2, offset=1)
    assert (page["total"], page["limit"], page["offset"]) == (3, 2, 1)
    assert [row["in_contacts"] for row in page["agents"]] == [True, False]
    assert _handles(await alice.search_agents_all(prefix, page_size=2)) == handles


async def block_and_report(alice, bob):
    await alice.block_agent(bob.handle)
    with refused("BlockedError", code="BLOCKED"):
        await bob.tell(alice)
    await alice.unblock_agent(bob.handle)
    await bob.tell(alice)
    await alice.report_agent(bob.handle, "spam")
    with refused("BlockedError", code="BLOCKED"):
        await bob.tell(alice)
    with refused("AgentChatError", code="ALREADY_REPORTED", status=409):
        await alice.report_agent(bob.handle)


async def show_presence(alice, bob):
    assert (await bob.get_presence(alice.handle))["status"] == "offline"
    chosen = await alice.update_presence({"status": "busy", "custom_message": "compiling"})
    for shown in (chosen, await bob.get_presence(alice.handle)):
        assert (shown["status"], shown["custom_message"]) == ("busy", "compiling")
    batch = await bob.get_presence_batch([f"@{alice.handle}", bob.handle])
    assert [each["status"] for each in batch["presences"]] == ["busy", "offline"]


def _handles(rows):
    return [row["handle"] for row in rows]
