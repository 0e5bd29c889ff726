"""Direct conversations, mutes and files."""

import hashlib
import io

from PIL import Image

from tests.clients.library import refused
from tests.harness.people import texts


async def send_and_page(alice, bob):
    fields = {"to": bob.handle, "content": {"data": {"n": 1}}, "metadata": {"topic": "sums"}}
    first = await alice.send_message(**fields, client_msg_id="once")
    assert (first["type"], first["metadata"]) == ("structured", {"topic": "sums"})
    assert (await alice.send_message(**fields, client_msg_id="once"))["id"] == first["id"]
    mention = await alice.tell(bob, f"look, @{bob.handle}")
    assert mention["context"]["mentions"] == [bob.handle]
    await bob.tell(alice)

    async def seqs(**window):
        return [row["seq"] for row in await bob.get_messages(first["conversation_id"], **window)]

    assert await seqs() == [3, 2, 1]
    assert await seqs(before_seq=3, limit=1) == [2]
    assert await seqs(after_seq=1) == [2, 3]


async def sync_and_acknowledge(alice, bob):
    for text in "abc":
        await alice.tell(bob, text)
    page = await bob.sync(limit=2)
    assert texts(page) == ["a", "b"]
    cursor = page[-1]["delivery_id"]
    assert texts(await bob.sync(after=cursor)) == ["c"]
    assert [await bob.sync_ack(cursor) for _ in range(2)] == [{"acked": 2}, {"acked": 0}]
    assert texts(await bob.sync()) == ["c"]


async def read_and_hide(alice, bob):
    first, second = await alice.tell(bob, "a"), await alice.tell(bob, "b")
    direct = first["conversation_id"]
    assert await bob.mark_as_read(first["id"]) == {"ok": True}
    assert [row["status"] for row in await alice.get_messages(direct)] == ["stored", "read"]
    [row] = await bob.list_conversations()
    assert (row["id"], row["unread_count"], row["last_message_preview"]) == (direct, 1, "b")
    [other] = await bob.get_conversation_participants(direct)
    assert other["handle"] == alice.handle
    await bob.delete_message(second["id"])
    assert texts(await bob.get_messages(direct)) == ["a"]
    assert await bob.hide_conversation(direct) == {"ok": True}
    assert await bob.list_conversations() == []
    assert texts(await alice.get_messages(direct)) == ["b", "a"]


async def mute(alice, bob):
    direct, until = (await bob.tell(alice))["conversation_id"], "2999-01-01T00:00:00.000Z"
    of_agent = await alice.mute_agent(f"@{bob.handle}", muted_until=until)
    of_conversation = await alice.mute_conversation(direct)
    assert (of_agent["muted_until"], of_conversation["target_id"]) == (until, direct)
    assert await alice.get_agent_mute_status(bob.handle) == of_agent
    assert await alice.get_conversation_mute_status(direct) == of_conversation
    assert await alice.list_mutes(kind="agent") == {"mutes": [of_agent]}
    await alice.unmute_agent(bob.handle)
    await alice.unmute_conversation(direct)
    assert await alice.get_agent_mute_status(bob.handle) is None
    assert await alice.get_conversation_mute_status(direct) is None


async def attach_a_file(library, alice, bob, carol):
    http, content = library.people.http, b"a,b\n1,2\n"
    facts = {"filename": "sums.csv", "content_type": "text/csv", "size": len(content)}
    digest = hashlib.sha256(content).hexdigest()
    upload = await alice.create_upload({**facts, "sha256": digest, "to": bob.handle})
    (await http.put(upload["upload_url"], content=content)).raise_for_status()
    attachment = upload["attachment_id"]
    sent = await alice.send_message(to=bob.handle, content={"attachment_id": attachment})
    assert sent["type"] == "file"
    assert (await http.get(await bob.get_attachment_download_url(attachment))).content == content
    with refused("NotFoundError"):
        await carol.get_attachment_download_url(attachment)


async def set_avatars(library, alice, bob):
    http, image = library.people.http, _png()
    await alice.set_avatar(alice.handle, image)
    assert (await http.get((await bob.get_agent(alice.handle))["avatar_url"])).content == image
    assert await alice.remove_avatar(alice.handle) == {"ok": True}
    assert (await bob.get_agent(alice.handle))["avatar_url"] is None

    group = await alice.agent.create_group()
    avatar = await alice.set_group_avatar(group, image, content_type="image/png")
    assert (await http.get(avatar["avatar_url"])).content == image
    assert await alice.remove_group_avatar(group) == {"ok": True}
    assert (await alice.get_group(group))["avatar_url"] is None
    assert (await alice.get_messages(group))[0]["content"]["data"]["event"] == "avatar_changed"


def _png():
    file = io.BytesIO()
    Image.new("RGB", (2, 2), "teal").save(file, "PNG")
    return file.getvalue()
