"""Backing up, restoring, and moving from SQLite to PostgreSQL."""

import asyncio
import shutil
import sqlite3
import stat
from contextlib import closing, suppress

import httpx
import pytest

from store.upkeep import backups
from tests.harness.installation import failure
from tests.harness.people import People, message_body, refusal, story, texts
from tests.harness.waiting import PATIENCE


async def resuming(agent, message):
    return await agent.request("GET", "/messages/sync", params={"after": message["delivery_id"]})


async def test_a_backup_taken_under_sends_restores_with_its_files(install):
    installation = install()
    node = installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        attachment = await alice.upload(b"the notes")
        await alice.attach(group, attachment)
        sent = [await alice.say(group, "findable")]
        backup = asyncio.create_task(asyncio.to_thread(installation.run, "backup", "copy"))
        while not backup.done():
            sent.append(await alice.say(group, str(len(sent))))
        assert "Files: 1." in backup.result().stdout
        sent.append(await alice.say(group, "too late"))
        node.kill()

        assert "is not empty" in failure(installation.run("restore", "copy"))
        shutil.rmtree(installation.directory / "data")
        assert installation.run("restore", "copy").returncode == 0
        node = installation.serve()
        alice, bob = alice.at(node), bob.at(node)

        kept = texts(await bob.history(group))
        assert kept == texts(sent)[: len(kept)]
        assert 0 < len(kept) < len(sent)
        assert (await bob.download(attachment)).content == b"the notes"
        assert len((await bob.get("/search", q="findable"))["data"]) == 1
        for message in (sent[0], sent[-1]):
            assert refusal(await resuming(bob, message)) == (409, "STALE_CURSOR")
        socket = await bob.open_socket()
        await socket.send(
            type="hello", api_key=bob.key, observe=True, cursor=sent[0]["delivery_id"]
        )
        assert (await socket.frame())["payload"]["code"] == "STALE_CURSOR"
    made = [installation.directory / "copy", *(installation.directory / "copy").rglob("*")]
    assert {stat.S_IMODE(path.stat().st_mode) & 0o77 for path in made} == {0}


async def test_a_backup_names_what_is_wrong(install):
    installation = install()
    assert "found no store" in failure(installation.run("backup", "copy"))
    assert "found no store" in failure(installation.run("restored"))
    assert not (installation.directory / "data").exists()
    on_postgres = installation.run("backup", "copy", DATABASE_URL="postgres://127.0.0.1/none")
    assert "use pg_dump" in failure(on_postgres)
    installation.serve()
    async with People(installation) as people:
        attachment = await people("alice")[0].upload()
    (installation.directory / "data/files" / attachment).unlink()
    incomplete = installation.run("backup", "copy")
    assert (incomplete.returncode, attachment in incomplete.stderr) == (1, True)
    assert "is not empty" in failure(installation.run("backup", "copy"))
    (installation.directory / "copy/moothall.db").write_text("This is no database." * 100)
    assert "not a database" in failure(installation.run("restore", "copy", MOOTHALL_DATA_DIR="new"))
    assert list((installation.directory / "new").iterdir()) == []


async def test_an_avatar_that_goes_during_a_backup_is_gone_from_it(install, monkeypatch):
    installation = install()
    node, here = installation.serve(), installation.directory
    async with People(installation) as people:
        [alice] = people("alice")
        path = f"/agents/{alice.handle}/avatar"
        await alice.call("PUT", path, content=b"GIF89a" + bytes(20))

        def delete_it_first(source, _target):
            httpx.delete(f"{node.url}/v1{path}", headers=alice.headers, trust_env=False)
            raise FileNotFoundError(source)

        monkeypatch.setattr(shutil, "copy", delete_it_first)
        assert backups.copy(here / "data", here / "copy", with_files=True).missing_files == []
        alice = alice.at(installation.serve(MOOTHALL_DATA_DIR="copy"))
        assert (await alice.get("/agents/me"))["avatar_url"] is None
        await alice.call("PUT", path, content=b"GIF89a" + bytes(20))


async def test_postgres_is_dumped_and_restored_as_the_docs_say(install, postgres):
    installation = install(DATABASE_URL=postgres.new_database())
    node = installation.serve()
    async with People(installation) as people:
        [alice] = people("alice")
        group = await alice.create_group()
        kept = await alice.say(group, "kept")
        dump = postgres.run("pg_dump", "--format=custom", installation.env["DATABASE_URL"])
        await alice.say(group, "lost")
        node.kill()

        url = installation.env["DATABASE_URL"] = postgres.new_database()
        postgres.run("pg_restore", "--no-owner", "--dbname", url, input=dump)
        assert installation.run("restored").returncode == 0
        alice = alice.at(installation.serve())
        assert texts(await alice.history(group)) == ["kept"]
        assert refusal(await resuming(alice, kept)) == (409, "STALE_CURSOR")


@pytest.mark.parametrize("meanwhile", ["quiet", "sending"])
async def test_a_node_that_finds_the_log_set_back_takes_nothing_and_stops(install, meanwhile):
    installation = install()
    node = installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        with (
            closing(sqlite3.connect(installation.directory / "data/moothall.db")) as store,
            closing(sqlite3.connect(":memory:")) as backup,
        ):
            store.backup(backup)
            listener = await bob.socket()
            lost = await alice.say(group, "lost")
            await listener.through(lost)
            backup.backup(store)
        if meanwhile == "sending":
            with suppress(httpx.TransportError):  # it may have noticed already
                response = await alice.request("POST", "/messages", message_body(group))
                assert refusal(response) == (503, "UNAVAILABLE")
        assert (await listener.closing())[1] == 1001
        assert node.process.wait(PATIENCE) == 1

        node = installation.serve()
        await alice.at(node).say(group, "takes the lost one's position")
        assert refusal(await resuming(bob.at(node), lost)) == (409, "STALE_CURSOR")


async def test_a_store_moves_to_postgres_and_its_clients_carry_on(install, postgres):
    installation = install()
    node = installation.serve()
    there = {"DATABASE_URL": postgres.new_database()}
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        body = message_body(group, "findable")
        first, second = await alice.post("/messages", **body), await alice.say(group, "second")
        found = await bob.get("/search", q="findable")
        assert "must name the PostgreSQL" in failure(installation.run("move-to-postgres"))
        installation.database.close()
        assert "a server is using it" in failure(installation.run("move-to-postgres", **there))
        await asyncio.to_thread(node.terminate)

        assert "with 4 messages" in installation.run("move-to-postgres", **there).stdout
        assert "found no store" in failure(installation.run("backup", "copy"))
        moved = installation.directory / "data/moothall.db.moved"
        moved.rename(moved.with_suffix(""))
        assert "has agents" in failure(installation.run("move-to-postgres", **there))
        node = installation.serve(**there)
        alice, bob = alice.at(node), bob.at(node)
        assert await alice.post("/messages", **body) == first
        assert await bob.get("/search", q="findable") == found
        stream = await bob.stream(first["delivery_id"])
        assert story(await stream.through(await alice.say(group, "third"))) == ["second", "third"]

        back_on_sqlite = bob.at(installation.serve())
        assert refusal(await resuming(back_on_sqlite, second)) == (409, "STALE_CURSOR")
