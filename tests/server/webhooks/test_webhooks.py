import hashlib
import hmac
import re
import time
from datetime import datetime
from email.utils import formatdate
from ipaddress import ip_address, ip_network

import pytest

from server.webhooks.targets import may_be_called
from store.accounts import administration
from tests.harness.people import People, invalid_field, refusal, story
from tests.harness.receiver import Receiver
from tests.harness.waiting import becomes

PUBLIC = "8.8.8.8 1.1.1.1 2606:4700::1111 ::ffff:8.8.8.8 64:ff9b::808:808"
NOT_PUBLIC = """
    127.0.0.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.0.1 169.254.169.254 100.64.0.1 192.0.0.192
    168.63.129.16 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 fe80::1 fc00::1 fec0::1
    fd00:ec2::254 ff0e::1 ::ffff:127.0.0.1 ::127.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 2002:a00:1::
    2001::1 2001:db8::1
"""


async def hook(agent, receiver, *events, **fields):
    return await agent.post(
        "/webhooks", url=receiver.url, events=events or ["message.new"], **fields
    )


def field_of(agent, webhook, name):
    async def read():
        return (await agent.get(f"/webhooks/{webhook['id']}"))[name]

    return read


def test_only_public_addresses_and_allowed_networks_may_be_called():
    def passing(addresses, *allowed):
        networks = [ip_network(each) for each in allowed]
        return [each for each in addresses.split() if may_be_called(ip_address(each), networks)]

    assert passing(PUBLIC) == PUBLIC.split()
    assert passing(NOT_PUBLIC) == []
    assert passing(NOT_PUBLIC, "10.0.0.0/8", "::1") == ["10.1.2.3", "::1", "64:ff9b::a00:1"]


async def test_events_come_signed_in_order_once_and_from_now_on(alice, bob, group, receiver):
    await alice.say(group, "earlier")
    webhook = await hook(bob, receiver)
    await bob.say(group, "own")
    sent = [await alice.say(group, str(number)) for number in range(20)]
    post = await receiver.post()
    time, digest = re.fullmatch(r"t=(\d+),v1=(\w+)", post.headers["agentchat-signature"]).groups()
    signed = f"{time}.".encode() + post.body
    assert digest == hmac.new(webhook["secret"].encode(), signed, hashlib.sha256).hexdigest()
    assert post.headers["moothall-delivery"] == sent[0]["delivery_id"]
    assert (post.json["event"], post.json["data"]) == ("message.new", (await bob.sync())[1])
    assert story(await receiver.through(sent[-1])) == story(sent[1:])
    assert "secret" not in (await bob.get("/webhooks"))["webhooks"][0]


async def test_each_kind_of_event_is_posted(alice, bob, carol, group, receiver):
    events = [
        "message.read",
        "presence.update",
        "group.invite.received",
        "group.deleted",
        "contact.blocked",
    ]
    await hook(bob, receiver, *events)
    await alice.post(f"/messages/{(await bob.say(group))['id']}/read")
    await alice.call("PUT", "/presence", {"status": "busy"})
    await carol.invite(await carol.create_group(), bob)
    await alice.call("DELETE", f"/groups/{group}")
    await bob.block(carol)
    posts = [await receiver.accepted() for _ in events]
    assert [post["event"] for post in posts] == events
    assert posts[-1]["data"] == {"handle": carol.handle}


async def test_a_webhook_obeys_the_join_point_and_mutes(alice, carol, group, receiver):
    await hook(carol, receiver)
    await alice.say(group, "before")
    await alice.add(group, carol)
    assert story(await receiver.through(await alice.say(group, "during"))) == [
        "member_joined",
        "during",
    ]
    await carol.post("/mutes", target_kind="agent", target_handle=alice.handle)
    await alice.tell(carol, "muted")
    receiver.status = 500
    await alice.say(group, "never taken")
    assert story([(await receiver.post()).json["data"]]) == ["never taken"]
    await alice.remove(group, carol)
    await alice.say(group, "after")
    while story([(await receiver.post()).json["data"]]) != ["member_removed"]:
        pass
    receiver.status = 200
    await alice.add(marker := await alice.create_group(), carol)
    last = await alice.say(marker, "marker")
    assert story(await receiver.through(last)) == ["member_removed", "member_joined", "marker"]


async def test_a_redirect_is_a_failure_and_nothing_overtakes_a_retry(alice, bob, group, receiver):
    async with Receiver() as elsewhere:
        receiver.status, receiver.headers = 307, f"location: {elsewhere.url}\r\n"
        webhook = await hook(bob, receiver)
        _, last = await alice.say(group, "a"), await alice.say(group, "b")
        assert story([(await receiver.post()).json["data"] for _ in range(2)]) == ["a", "a"]
        await becomes(field_of(bob, webhook, "last_error"), "answered 307")
        receiver.status, receiver.headers = 302, "location: mailto:x\r\n"
        await becomes(field_of(bob, webhook, "last_error"), "answered 302")
        receiver.status = 200
        assert story(await receiver.through(last)) == ["a", "b"]
        await becomes(field_of(bob, webhook, "failing_since"), None)
        assert elsewhere.is_empty()


async def test_a_suspension_pauses_a_webhook_and_deletion_ends_it(
    people, alice, bob, group, receiver
):
    webhook = await hook(bob, receiver)
    people.installation.operate(administration.suspend, bob.handle)
    last = await alice.say(group, "a")
    people.installation.operate(administration.restore, bob.handle)
    assert story(await receiver.through(last)) == ["a"]
    await bob.call("DELETE", f"/webhooks/{webhook['id']}")
    await alice.say(group, "b")
    await hook(bob, receiver)
    assert story(await receiver.through(await alice.say(group, "c"))) == ["c"]


async def test_bad_webhooks_are_refused(alice, receiver):
    for url in ("ftp://127.0.0.1", "http://127.0.0.1:99999", "http://[::1", "http://127.0.0.2/"):
        response = await alice.request("POST", "/webhooks", {"url": url, "events": ["message.new"]})
        assert invalid_field(response) == "url", url
    body = {"url": receiver.url, "events": ["typing.start"]}
    assert invalid_field(await alice.request("POST", "/webhooks", body)) == "events.0"
    for _ in range(10):
        await hook(alice, receiver, "contact.blocked")
    response = await alice.request("POST", "/webhooks", body | {"events": ["message.new"]})
    assert refusal(response) == (409, "LIMIT_REACHED")


@pytest.mark.parametrize("ending", ["kill", "terminate"])
async def test_another_node_carries_on_where_one_stopped(install, receiver, ending):
    installation = install(MOOTHALL_WEBHOOK_ALLOW="127.0.0.0/8, ::1")
    first = installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        receiver.url = receiver.url.replace("127.0.0.1", "me:pass@localhost")
        webhook = await hook(bob, receiver)
        await alice.tell(bob, "a")
        headers = (await receiver.post()).headers
        assert headers["host"] == f"localhost:{receiver.port}"
        assert headers["authorization"] == "Basic bWU6cGFzcw=="
        receiver.status = 503
        await alice.tell(bob, "b")
        await becomes(field_of(bob, webhook, "last_error"), "answered 503")
        getattr(first, ending)()
        receiver.status = 200
        last = await alice.at(installation.serve()).tell(bob, "c")
        # The old node may have had one try under way.
        assert story(await receiver.through(last)) in (["b", "c"], ["b", "b", "c"])


async def test_a_target_that_is_no_longer_allowed_fails_until_it_is_switched_off(install, receiver):
    installation = install(MOOTHALL_WEBHOOK_GIVE_UP_SECONDS="0.2")
    lenient = installation.serve(MOOTHALL_WEBHOOK_ALLOW="127.0.0.1")
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        webhook = await hook(bob, receiver)
        lenient.terminate()
        strict = installation.serve()
        alice, bob = alice.at(strict), bob.at(strict)
        for host in ("127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]"):
            body = {"url": receiver.url.replace("127.0.0.1", host), "events": ["message.new"]}
            assert invalid_field(await bob.request("POST", "/webhooks", body)) == "url"
        await alice.tell(bob)
        await becomes(field_of(bob, webhook, "active"), False)
        assert "not public" in await field_of(bob, webhook, "last_error")()
        assert receiver.is_empty()


@pytest.mark.parametrize("hangs_up", [True, False])
async def test_the_status_decides_even_if_the_body_never_comes(alice, bob, receiver, hangs_up):
    receiver.promised, receiver.hangs_up = 100, hangs_up
    await bob.post("/webhooks", url=receiver.url, events=["message.new"])
    await alice.tell(bob, "one")
    assert story(await receiver.through(await alice.tell(bob, "two"))) == ["one", "two"]


@pytest.mark.parametrize("form", ["seconds", "date"])
async def test_a_retry_waits_as_long_as_the_receiver_asks(alice, bob, receiver, form):
    await bob.post("/webhooks", url=receiver.url, events=["message.new"])
    not_before = int(time.time()) + 3
    wait = "3" if form == "seconds" else formatdate(not_before, usegmt=True)
    receiver.status, receiver.headers = 429, f"Retry-After: {wait}\r\n"
    await alice.tell(bob)
    await receiver.post()
    receiver.status = 200
    retry = await receiver.accepted()
    assert datetime.fromisoformat(retry["timestamp"]).timestamp() >= not_before - 0.01
