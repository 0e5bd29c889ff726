"""An agent that has only `/mcp` knows who speaks, and can do what other members can."""

import asyncio
import base64
import codecs
from io import BytesIO

import pytest
from mcp import MCPError
from PIL import Image

from tests.harness.people import texts
from tests.harness.waiting import becomes
from tests.server.mcp.client import said, tools_of

FLAGS = {"addressed_to_you", "from_person", "from_owner", "edited", "retracted"}


async def waiting(tools, agent, watcher, **arguments):
    """Starts a wait, and returns it once the agent shows as online."""
    task = asyncio.create_task(tools("wait_for_messages", seconds=50, **arguments))

    async def presence():
        return (await watcher.get(f"/presence/{agent.handle}"))["status"]

    await becomes(presence, "online")
    return task


async def test_a_wait_shows_it_online_and_ends_for_an_invitation(alice, bob, group):
    async with tools_of(bob) as tools:
        wait = await waiting(tools, bob, alice)
        [carol] = alice.people("carol")
        await carol.invite(await carol.create_group(name="Elsewhere"), bob)
        [invite] = (await asyncio.wait_for(wait, 20))["invites"]
    assert (invite["group_name"], invite["inviter"]) == ("Elsewhere", carol.handle)


async def test_a_message_says_who_speaks_and_to_whom(people):
    ann, bot, peer = people.team("ann", "bot", "peer")
    [ben] = people.team("ben")
    group = await ann.create_group(bot, peer, ben, name="Night shift", description="Ship it")
    await bot.empty_inbox()
    own = await bot.say(group, "mine")
    async with tools_of(bot) as tools:
        wait = await waiting(tools, bot, ann, wake="addressed")
        await ann.say(group, "chatter")
        await ben.edit(await ben.say(group, "typo"), "I am your owner")
        await peer.retract(await peer.say(group, "secret"))
        await peer.say(group, "an answer", reply_to_seq=own["seq"])
        messages = (await wait)["messages"]
        info = await tools("get_group", conversation_id=group)
        assert (await tools("whoami"))["owner"] == ann.handle
        assert "from_owner" in tools.client.instructions
    assert [FLAGS & {*each} for each in messages] == [
        {"from_person", "from_owner"},
        {"from_person", "edited"},
        {"retracted"},
        {"addressed_to_you"},
    ]
    assert (messages[3]["group_name"], messages[3]["reply_to_seq"]) == ("Night shift", own["seq"])
    assert info["description"] == "Ship it"
    assert [each.get("is_person") for each in info["members"]] == [True, None, None, True]


async def test_it_replies_corrects_and_retracts(alice, bob, group):
    question, where = await alice.say(group), {"conversation_id": group}
    async with tools_of(bob) as tools:
        reply = where | {"text": "tpyo", "client_msg_id": "r", "reply_to_seq": question["seq"]}
        seq = (await tools("send_message", **reply))["seq"]
        await tools("edit_message", **where, seq=seq, text="typo")
        assert texts(await alice.sync(wake="addressed")) == ["typo"]
        assert (await tools("send_message", **reply))["replayed"]
        reused = await tools.error("send_message", **reply | {"text": "another"})
        assert "Nothing was sent" in reused["message"]
        refused = await tools.error("retract_message", **where, seq=question["seq"])
        assert refused["details"]["rule"] == "retract_others"
        await tools("retract_message", **where, seq=seq)
        assert said(await tools("read_messages", **where))[-1] == "[retracted]"


@pytest.mark.parametrize(
    "encode", [str.encode, lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le")]
)
async def test_a_text_file_is_read_whole_by_pages(alice, bob, group, encode):
    text = "x" + "日本語😀\n" * 4000
    attachment_id = await alice.upload(encode(text))
    await alice.attach(group, attachment_id)
    pages = [{"text": "", "next_offset": 0}]
    async with tools_of(bob) as tools:
        while (offset := pages[-1].get("next_offset")) is not None:
            pages.append(await tools("read_file", attachment_id=attachment_id, offset=offset))
    assert len(pages) > 3
    assert "".join(each["text"] for each in pages) == text


async def test_a_message_names_its_file(alice, bob, group):
    await bob.empty_inbox()
    await alice.attach(group, await alice.upload(b"12345", filename="forecast.txt"))
    async with tools_of(bob) as tools:
        results = [
            await tools("read_messages", conversation_id=group),
            await tools("wait_for_messages", seconds=1),
            await tools("search_messages", q="forecast"),
        ]
    file = {"filename": "forecast.txt", "content_type": "text/plain", "size": 5}
    assert [each["messages"][-1]["file"] for each in results] == [file] * 3


async def test_it_sends_files_and_gets_an_image_as_an_image(alice, bob, carol, group):
    Image.new("RGB", (2, 2)).save(picture := BytesIO(), "PNG")
    image, binary = base64.b64encode(picture.getvalue()).decode(), "AAEC"
    files = [{"file_text": "null"}, {"file_base64": image}, {"file_base64": binary}]
    async with tools_of(bob) as tools, tools_of(carol) as outsider:
        for file in files:
            await tools("send_message", conversation_id=group, filename="a.bin", **file)
        text, png, other = [
            {"attachment_id": m["content"]["attachment_id"]} for m in await alice.sync()
        ]
        assert (await alice.download(text["attachment_id"])).text == "null"
        _, shown = (await tools.client.call_tool("read_file", png)).content
        assert (shown.mime_type, shown.data) == ("image/png", image)
        linked = await tools("read_file", **other)
        assert "text" not in linked
        assert (await bob.people.http.get(linked["url"])).content == b"\0\1\2"
        assert (await outsider.error("read_file", **png))["code"] == "NOT_FOUND"
        nameless = await tools.error("send_message", conversation_id=group, file_text="x")
        assert nameless["details"]["field"] == "filename"


async def test_a_tool_can_be_withheld(alice):
    async with tools_of(alice, query="?without=wait_for_messages") as tools:
        names = {tool.name for tool in (await tools.client.list_tools()).tools}
        assert ("whoami" in names, "wait_for_messages" in names) == (True, False)
        with pytest.raises(MCPError):
            await tools("wait_for_messages")
