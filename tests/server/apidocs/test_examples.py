"""The example requests on `/docs`, pasted into a shell."""

import asyncio
import hashlib
import html
import re
import shutil
import subprocess

import pytest

from server.app import OPERATIONS
from server.output import qr
from tests.harness import mls
from tests.harness.installation import METRICS_TOKEN
from tests.harness.people import People
from tests.harness.push import KEYS
from tests.harness.turns import claim, waiting
from tests.harness.waiting import PATIENCE

NOTES = b"x" * 1024
PICTURE = qr.png("a picture", 128)
ENDLESS = {"GET /v1/events", "GET /v1/ws"}
# These need what only an earlier step gives: a mailed code, or an MLS commit.
REFUSED = {
    "POST /v1/register/verify",
    "POST /v1/agents/recover/verify",
    "POST /v1/agents/{handle}/rotate-key",
    "POST /v1/agents/{handle}/rotate-key/verify",
    "POST /v1/groups/{id}/commit",
    "GET /v1/groups/{id}/group-info",
}


async def arrange(people, receiver, route):
    """The handles and the variables for one example, in a state in which it can succeed."""
    alice, bob = people.team("alice", "bob")
    [host] = people("host")
    is_encrypted = re.search("key-packages|commit|group-info|reset", route)
    members = [] if route == "POST /v1/groups/{id}/members" else [bob]
    group = await alice.create_group(*members, encryption="mls" if is_encrypted else "none")
    attachment = await alice.upload(NOTES)
    await alice.trust(bob)
    await bob.post("/key-packages", last_resort=mls.encoded(mls.KEY_PACKAGE))
    theirs = await bob.tell(alice)
    variables = {
        "MOOTHALL_API_KEY": alice.key,
        "GROUP": group,
        "MESSAGE": (theirs if route.endswith("read") else await alice.tell(bob))["id"],
        "DELIVERY_ID": theirs["delivery_id"],
        "KEY_ID": (await bob.with_new_key()).key_id,
        "CODE": "123456" if route.endswith("verify") else await alice.make_code(group),
        "INVITE": await host.invite(await host.create_group(), alice),
        "ATTACHMENT": attachment,
        "DOWNLOAD_URL": await alice.link_to(attachment),
        "UPLOAD_URL": (await alice.declare(NOTES))["upload_url"],
        "SHA256": hashlib.sha256(NOTES).hexdigest(),
        "WEBHOOK": (await alice.post("/webhooks", url=receiver.url, events=["group.deleted"]))[
            "id"
        ],
        "KEY_PACKAGE": mls.encoded(mls.KEY_PACKAGE),
        **dict.fromkeys(("PENDING_ID", "COMMIT", "GROUP_INFO"), "made-up"),
    }
    if "/mutes/" in route:
        await alice.post("/mutes", target_kind="conversation", target_id=group)
        await alice.post("/mutes", target_kind="agent", target_handle=bob.handle)
    if "/join/" in route:
        variables["CODE"] = await host.make_code(await host.create_group())
    if route.startswith("DELETE") and route.endswith("avatar"):
        for owner in (f"/agents/{alice.handle}", f"/groups/{group}"):
            await alice.call("PUT", f"{owner}/avatar", content=PICTURE)
    if route.endswith("demote"):
        await alice.set_role(group, bob, "admin")
    if route == "DELETE /v1/contacts/{handle}/block":
        await alice.block(bob)
    if "/turns" in route:
        variables |= await arrange_turn(alice, bob, group, route)
    if "/hooks" in route:
        hook = await alice.post(f"/groups/{group}/hooks", handle=f"{bob.handle}-ci")
        variables |= {"HOOK": hook["id"], "HOOK_URL": hook["url"]}
    if "/schedules/" in route:
        made = await alice.post("/schedules", conversation_id=group, content="a", at="2099-01-01")
        variables["SCHEDULE"] = made["id"]
    variables |= await arrange_devices(alice, receiver, route)
    is_new = route in ("POST /v1/agents", "POST /v1/register") or route.endswith("{code}/accept")
    return {"bob": bob.handle + "-new" * is_new}, variables


async def arrange_devices(alice, receiver, route):
    if "/people/" in route:
        alice.people.let_invite(alice)
        return {"CODE": (await alice.post("/people/invitations"))["code"]}
    if "/sign-in" in route:
        return {"CODE": (await alice.post("/agents/me/sign-in-links"))["code"]}
    if "/push/" in route:
        made = await alice.post("/push/subscriptions", endpoint=receiver.url, keys=KEYS)
        keys = {name.upper(): value for name, value in KEYS.items()}
        return {"SUBSCRIPTION": made["id"], "ENDPOINT": receiver.url, **keys}
    return {}


async def arrange_turn(alice, bob, group, route):
    """Bob answers Alice. The examples name the third message as the request."""
    while (request := await alice.say(group))["seq"] < 3:
        pass
    caller = alice if route.endswith(("stop", "decision", "dismiss")) else bob
    if route == "POST /v1/turns":
        return {"MOOTHALL_API_KEY": caller.key}
    turn = await claim(bob, request)
    if route.endswith("decision"):
        await turn.record(waiting("1"))
    if route.endswith("dismiss"):
        await turn.finish("failed")
    return {"MOOTHALL_API_KEY": caller.key, "TURN": turn.id}


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
async def test_each_example_does_what_its_route_is_for(install, mailbox, receiver):
    installation = install(
        MOOTHALL_SMTP_URL=mailbox.url,
        MOOTHALL_WEBHOOK_ALLOW="127.0.0.1",
        MOOTHALL_METRICS_TOKEN=METRICS_TOKEN,
    )
    node, refused = installation.serve(), {}
    (installation.directory / "notes.txt").write_bytes(NOTES)
    (installation.directory / "picture.png").write_bytes(PICTURE)
    async with People(installation) as people:
        page = (await people.http.get(f"{node.url}/docs")).text
        examples = dict(re.findall(r"<h3>([A-Z]+ /.*?)</h3>.*?<pre>(.*?)</pre>", page, re.DOTALL))
        assert {f"{each.method} {each.path}" for each in OPERATIONS} < examples.keys()
        for route in sorted(examples.keys() - ENDLESS):
            handles, variables = await arrange(people, receiver, route)
            command = html.unescape(examples[route]).replace("curl", "curl -s --fail-with-body")
            for written, real in (handles | {"https://agents.example.com": receiver.url}).items():
                command = command.replace(written, real)
            result = await asyncio.to_thread(
                subprocess.run,
                ["sh", "-uc", command],
                env=installation.env | variables | {"MOOTHALL_URL": node.url},
                cwd=installation.directory,
                capture_output=True,
                timeout=PATIENCE,
            )
            if result.returncode:
                refused[route] = result.stdout + result.stderr
    assert refused.keys() == REFUSED, refused
