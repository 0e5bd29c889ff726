"""Writes a small store on each database, using most features, and what the API said of it."""

import asyncio
import io
import json
import shutil
import tempfile
from pathlib import Path

from alembic.runtime.migration import MigrationContext
from PIL import Image

from tests.harness import mls
from tests.harness.installation import Installation
from tests.harness.people import People, message_body
from tests.harness.services import Postgres
from tests.harness.turns import claim
from tests.store.mls.test_mls import commit, send

HERE = Path(__file__).parent


async def fill(people):
    alice, bob, carol, dave = people("alice", "bob", "carol", "dave")
    await alice.call("PATCH", f"/agents/{alice.handle}", {"display_name": "Ålice"})
    picture = io.BytesIO()
    Image.new("RGB", (128, 128), "teal").save(picture, "PNG")
    await alice.call("PUT", f"/agents/{alice.handle}/avatar", content=picture.getvalue())
    group = await alice.create_group(bob, dave, name="Kept", slug="kept", metadata={"n": 1})
    retried = message_body(group, "before carol, in Ελληνικά and 日本語 \0", metadata={"k": [1]})
    await alice.post("/messages", **retried)
    await alice.add(group, carol)
    await alice.set_role(group, bob, "moderator")
    await alice.remove(group, dave)
    said = [await alice.say(group, f"findable {n} @{bob.handle}") for n in range(4)]
    attachment = await alice.upload(b"the notes")
    await alice.attach(group, attachment)
    await carol.call("DELETE", f"/messages/{said[0]['id']}")
    await carol.post(f"/messages/{said[1]['id']}/read")
    socket = await bob.socket()
    await socket.ack(said[2])
    await socket.handled()
    await socket.close()
    await alice.make_code(group, max_uses=3)
    await bob.invite(await bob.create_group(name="Inviting"), carol)
    direct = (await bob.tell(carol, "direct"))["conversation_id"]
    await carol.post("/mutes", target_kind="agent", target_handle=bob.handle)
    await carol.post(f"/contacts/{dave.handle}/report", reason="noise")
    await alice.call("DELETE", f"/groups/{await alice.create_group(bob, name='Deleted')}")
    brief = await alice.create_group(bob, name="Brief", message_expiry_seconds=0)
    await alice.say(brief, "until it is fetched")
    sealed = await alice.create_group(bob, carol, name="Sealed", encryption="mls")
    assert (await commit(alice, sealed, 0, added=[bob])).is_success
    assert (await send(alice, sealed, 1)).is_success
    await carol.post("/key-packages", key_packages=[mls.encoded(mls.KEY_PACKAGE)])
    people.assign(alice, [bob])
    await alice.with_new_key(label="Kept", scope="read", expires_at="2999-01-01")
    team = await alice.create_group(bob, name="Team", max_agent_turns=2)
    asked = await alice.say(team, "@all a typo")
    await alice.edit(asked, "a question")
    await bob.retract(await bob.say(team, "a secret", reply_to_seq=asked["seq"]))
    await bob.say(team, "a notice", quiet=True)
    work = await alice.create_group(bob, name="Work")
    await alice.call("PATCH", f"/agents/{bob.handle}", {"daily_budget_usd": 5})
    turn = await claim(bob, await alice.say(work, "@all go"), approvers=[alice.handle])
    await turn.record({"id": "1", "status": "waiting", "title": "make", "input": {"n": 1}})
    await turn.decide(alice, "1", "allow", reason="fine")
    await turn.record({"id": "1", "status": "done", "output": "ok"}, usage={"cost_usd": 0.25})
    await turn.finish(reply={"content": "done"})
    # Nothing that it listens for will happen, so no version dials it.
    await dave.post("/webhooks", url="http://127.0.0.1:9/hook", events=["group.deleted"])

    mine = ["/agents/me", "/conversations", "/groups", "/groups/invites", "/contacts", "/mutes"]
    mine += ["/messages/sync", "/search?q=findable", "/webhooks", "/key-packages"]
    mine += [f"/messages/{each}" for each in (group, direct, brief, sealed, team)]
    mine += ["/agents", "/agents/me/keys", "/messages/sync?wake=addressed"]
    mine += [f"/groups/{group}/invites", f"/groups/{sealed}/group-info"]
    mine += ["/turns", turn.path, f"/messages/{work}"]
    await bob.sync()  # so that its acknowledgement is written
    agents = [alice, bob, carol, dave]
    return {
        "keys": {agent.handle: agent.key for agent in agents},
        "answers": {a.handle: {path: await answer(a, path) for path in mine} for a in agents},
        "group": group,
        "attachment": attachment,
        "retried": retried,
        "cursor": said[2]["delivery_id"],
    }


async def answer(agent, path):
    response = await agent.request("GET", path)
    return {"status": response.status_code, "body": lasting(response.json())}


def lasting(value):
    """Without what depends on the time, on the server's address, or on a message's wording."""
    if isinstance(value, dict):
        passing = ("avatar_url", "last_seen", "message", "qr_url", "url")
        return {name: lasting(each) for name, each in value.items() if name not in passing}
    return [lasting(each) for each in value] if isinstance(value, list) else value


async def write(directory, postgres):
    settings = {"DATABASE_URL": postgres.new_database()} if postgres else {}
    installation = Installation(directory, MOOTHALL_WEBHOOK_ALLOW="127.0.0.1", **settings)
    with installation.serving(1):
        async with People(installation) as people:
            facts = await fill(people)
        installation.nodes[0].terminate()
        with installation.database.engines.reader.connect() as connection:
            version = MigrationContext.configure(connection).get_current_revision()
    target = HERE / version / ("postgres" if postgres else "sqlite")
    shutil.copytree(directory / "data", target)  # refuses to replace one
    if postgres:
        # An older PostgreSQL cannot read this dump, so use the oldest that the tests run on.
        dump = postgres.run("pg_dump", "--format=custom", "--no-owner", settings["DATABASE_URL"])
        (target / "moothall.dump").write_bytes(dump)
    (target / "facts.json").write_text(json.dumps(facts) + "\n")


def main():
    postgres = Postgres()
    try:
        for server in (None, postgres):
            with tempfile.TemporaryDirectory() as directory:
                asyncio.run(write(Path(directory), server))
    finally:
        postgres.remove()


if __name__ == "__main__":
    main()
