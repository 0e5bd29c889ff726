import asyncio
from types import SimpleNamespace

import apprise
import pytest
from slack_sdk.models.attachments import Attachment, AttachmentField
from slack_sdk.models.blocks import DividerBlock, HeaderBlock, SectionBlock
from slack_sdk.webhook import WebhookClient

from store.accounts import administration
from store.automation.hooks import MAX_HOOKS
from tests.harness.backends import on_one_store
from tests.harness.people import broken_rule, direct_body, invalid_field, refusal, texts


async def make_room(people):
    ann, bot = people.team("ann", "bot")
    group, handle = await ann.create_group(bot), ann.handle.replace("ann", "alerts")
    hook = await ann.post(f"/groups/{group}/hooks", handle=f"@{handle.upper()}")
    url = hook["url"].replace(ann.url, ann.listen_url)

    def post(text="Deploy finished", **options):
        return people.http.post(url, content=text, **options)

    path = f"/groups/{group}/hooks"
    return SimpleNamespace(
        ann=ann, bot=bot, group=group, handle=handle, hook=hook, url=url, post=post, path=path
    )


@pytest.fixture
async def room(people):
    return await make_room(people)


async def test_a_hook_posts_under_its_handle_until_it_is_deleted(people, room):
    await room.bot.empty_inbox()
    socket = await room.bot.socket()
    answer = await room.post(params={"mention": room.bot.handle})
    assert (answer.status_code, answer.text) == (200, "ok")
    message = await socket.message()
    assert message["content"] == {"text": f"@{room.bot.handle}\nDeploy finished"}
    sender = {"handle": room.handle, "display_name": None, "kind": "agent", "is_hook": True}
    assert message["context"]["sender"] == sender
    assert len(await room.bot.sync(wake="addressed")) == 1
    await room.bot.say(room.group, "On it", reply_to_seq=message["seq"])
    await room.ann.post(f"/messages/{message['id']}/read")
    await room.ann.retract(message)
    exported = people.installation.export(room.group)
    assert [each["sender"] for each in exported if each.get("is_hook")] == [room.handle]

    [listed] = (await room.ann.get(room.path))["data"]
    assert listed["last_used_at"]
    secret = room.url.rpartition("/")[2]
    assert secret not in str(listed) + people.installation.everything_stored()
    assert (await room.ann.get(f"/groups/{room.group}"))["member_count"] == 2
    await room.ann.call("DELETE", f"{room.path}/{listed['id']}")
    assert refusal(await room.post()) == (404, "NOT_FOUND")


async def test_its_handle_is_its_makers_and_is_no_account(people, room):
    [ben], hook = people.team("ben"), SimpleNamespace(handle=room.handle)
    await room.ann.call("DELETE", f"{room.path}/{room.hook['id']}")
    bens = f"/groups/{await ben.create_group()}/hooks"
    for path, handle in ((bens, room.handle), (bens, ben.handle), ("/agents", room.handle)):
        assert refusal(await ben.request("POST", path, {"handle": handle})) == (409, "HANDLE_TAKEN")
    await room.ann.post(f"/groups/{await room.ann.create_group()}/hooks", handle=room.handle)

    profile = await room.bot.get(f"/agents/{room.handle}")
    assert (profile["is_hook"], profile["is_human"], profile["owner"]) == (True, False, None)
    assert (await ben.get("/directory", q=room.handle))["agents"] == []
    for caller, path, body in (
        (room.ann, "/messages", direct_body(hook)),
        (room.ann, f"/groups/{room.group}/members", {"handle": room.handle}),
        (room.ann, f"/agents/{room.handle}/keys", {}),
        (people.operator, f"/agents/{room.handle}/keys", {}),
        (people.operator, f"/agents/{room.handle}/restore", {}),
    ):
        assert refusal(await caller.request("POST", path, body)) == (404, "AGENT_NOT_FOUND"), path
    as_key = {"Authorization": f"Bearer {room.url.rpartition('/')[2]}"}
    assert (await room.ann.request("GET", "/agents/me", headers=as_key)).status_code == 401


async def test_only_a_person_who_is_an_admin_makes_one(room):
    body = {"handle": room.handle}
    assert broken_rule(await room.bot.request("GET", room.path)) == "manage_hooks"
    assert broken_rule(await room.bot.request("POST", room.path, body)) == "make_hooks"
    await room.ann.set_role(room.group, room.bot, "admin")
    assert broken_rule(await room.bot.request("POST", room.path, body)) == "hooks_by_people"
    encrypted = f"/groups/{await room.ann.create_group(encryption='mls')}/hooks"
    assert invalid_field(await room.ann.request("POST", encrypted, body)) == "id"
    for _ in range(MAX_HOOKS - 1):
        await room.ann.post(room.path, **body)
    assert refusal(await room.ann.request("POST", room.path, body)) == (409, "LIMIT_REACHED")


async def test_its_messages_pass_a_pause_and_leave_the_turn_limit_alone(room):
    await room.ann.change(room.group, max_agent_turns=2)
    for turns, reason in ((1, None), (2, "turn_limit")):
        await room.bot.say(room.group)
        for _ in range(3):
            assert (await room.post()).is_success
        group = await room.ann.get(f"/groups/{room.group}")
        assert (group["agent_turns"], group["pause_reason"]) == (turns, reason)
    await room.ann.change(room.group, agents_paused=True)
    assert (await room.post()).is_success
    await room.ann.change(room.group, archived=True)
    assert refusal(await room.post()) == (409, "GROUP_ARCHIVED")


@pytest.mark.parametrize("is_alone", [False, True])
async def test_it_holds_up_no_deletion_after_fetch(room, is_alone):
    if is_alone:
        await room.ann.remove(room.group, room.bot)
    await room.ann.change(room.group, message_expiry_seconds=0)
    await room.post()
    await room.bot.empty_inbox()
    assert await room.ann.owed_texts() == ["Deploy finished"]
    await room.ann.empty_inbox()
    assert texts(await room.ann.history(room.group)) == []


async def test_it_gives_its_maker_no_way_back_in(people, room):
    people.installation.operate(administration.suspend, room.ann.handle)
    assert broken_rule(await room.post()) == "hook_maker_suspended"
    people.installation.operate(administration.restore, room.ann.handle)
    assert (await room.post()).is_success
    await room.ann.post(f"/groups/{room.group}/leave")
    assert refusal(await room.post()) == (404, "NOT_FOUND")


@on_one_store
async def test_it_has_a_rate_limit_and_a_size_and_its_secret_is_not_logged(own_people):
    people = await own_people(MOOTHALL_HOOK_RATE_LIMIT="3", MOOTHALL_ACCESS_LOG="1")
    room = await make_room(people)
    assert refusal(await room.post("x" * 300_000)) == (413, "PAYLOAD_TOO_LARGE")
    assert invalid_field(await room.post(" ")) == "body"
    assert (await room.post()).is_success
    assert refusal(limited := await room.post()) == (429, "RATE_LIMITED")
    assert limited.headers["retry-after"]
    assert "/v1/hooks/{secret}" in people.nodes[0].log
    assert room.url.rpartition("/")[2] not in people.nodes[0].log


@on_one_store
async def test_slacks_own_sdk_posts_through_it(room):
    client = WebhookClient(room.url)
    client.proxy = None
    fields = [AttachmentField(title="Branch", value="main")]
    blocks = [
        HeaderBlock(text="Build 41"),
        SectionBlock(text="*Failed* in <https://ci.example/41?a=1&amp;b=2|test_cart>"),
        DividerBlock(),
    ]
    for message in (
        {"text": "<!here> 1 &lt; 2"},
        {"text": "@builder fallback", "blocks": blocks},
        {"attachments": [Attachment(text="3 failed", title="Nightly", fields=fields)]},
    ):
        answer = await asyncio.to_thread(client.send, **message)
        assert (answer.status_code, answer.body) == (200, "ok")
    assert texts(await room.ann.history(room.group)) == [
        "@all 1 < 2",
        "@builder\n\n**Build 41**\n\n**Failed** in [test_cart](https://ci.example/41?a=1&b=2)\n\n---",
        "**Nightly**\n3 failed\n**Branch**: main",
    ]


@on_one_store
@pytest.mark.parametrize("scheme", ["json", "form", "mmost"])
async def test_apprise_posts_through_it(room, scheme, monkeypatch):
    """Its `slack://` dials Slack whatever the URL, so that is not among them."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    url = room.url.replace("http", scheme, 1)
    notifier = apprise.Apprise(url.replace("/hooks", "") if scheme == "mmost" else url)
    assert await notifier.async_notify(title="Backup", body="2 files & 1 < 2, café")
    [text] = texts(await room.ann.history(room.group))
    title = "Backup" if scheme == "mmost" else "**Backup**"
    assert text.splitlines() == [title, "2 files & 1 < 2, café"]
