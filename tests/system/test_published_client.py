"""The published Python client. Every entry point is given a loopback URL."""

import asyncio

import pytest
from agentchatme import AsyncAgentChatClient, NotFoundError, RealtimeClient, types
from agentchatme.types.group import MemberJoinedEvent

from tests.harness.people import story
from tests.harness.waiting import PATIENCE, becomes


@pytest.fixture
async def client_for(people):
    async def client_for(agent):
        client = AsyncAgentChatClient(api_key=agent.key, base_url=agent.url)
        return await people.enter_async_context(client)

    return client_for


async def test_replies_pass_the_clients_own_models(client_for, alice, bob):
    as_alice, as_bob = await client_for(alice), await client_for(bob)
    types.Agent.model_validate(await as_alice.get_me())
    types.Contact.model_validate(await as_alice.add_contact(f"@{bob.handle}"))
    created = await as_alice.create_group({"name": "Team", "member_handles": [bob.handle]})
    group = types.GroupDetail.model_validate(created["group"]).id
    types.AddMemberResult.model_validate(created["add_results"][0])
    invite = types.GroupInvitation.model_validate((await as_bob.list_group_invites())[0])
    types.GroupDetail.model_validate(await as_bob.accept_group_invite(invite.id))
    types.Message.model_validate(
        (await as_alice.send_message(conversation_id=group, text="a")).message
    )
    history = [types.Message.model_validate(row) for row in await as_bob.get_messages(group)]
    assert MemberJoinedEvent.model_validate(history[-1].content.data).agent_handle == bob.handle
    await as_alice.remove_group_member(group, f"@{bob.handle}")
    with pytest.raises(NotFoundError):
        await as_bob.get_group(group)


@pytest.mark.parametrize("drains", [False, True], ids=["socket alone", "with sync"])
async def test_the_realtime_client_gets_messages_live_and_after_being_away(
    client_for, alice, bob, group, drains
):
    inbox, gaps = asyncio.Queue(), []

    async def connected():
        realtime = RealtimeClient(
            api_key=bob.key,
            base_url=bob.listen_url.replace("http", "ws"),
            client=await client_for(bob) if drains else None,
            on_sequence_gap=gaps.append,
        )
        realtime.on("message.new", lambda frame: inbox.put_nowait(frame["payload"]))
        return realtime

    async def handled(count):
        return story([await asyncio.wait_for(inbox.get(), PATIENCE) for _ in range(count)])

    async with await connected():
        await alice.say(group, "live")
        assert await handled(1) == ["live"]
        await becomes(bob.sync, [])
    missed = [(await alice.say(group, str(number)))["content"]["text"] for number in range(30)]
    async with await connected():
        assert await handled(30) == missed
        await becomes(bob.sync, [])
    assert inbox.empty()
    assert gaps == []
