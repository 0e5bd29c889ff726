import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from alembic.script import ScriptDirectory

from store.db import schema
from tests.harness.installation import failure
from tests.harness.people import Agent, People, story
from tests.kept.make import HERE, answer

VERSIONS = sorted(path.name for path in HERE.glob("[0-9]*"))


def as_then(now, then):
    """`now`, without the fields that have been added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {name: as_then(value, then[name]) for name, value in now.items() if name in then}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(as_then, now, then))
    return now


def test_the_current_schema_has_a_kept_store():
    assert ScriptDirectory.from_config(schema.alembic_config(None)).get_current_head() in VERSIONS


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("way", ["sqlite", "postgres", "sqlite moved to postgres"])
async def test_a_kept_store_opens_whole(install, request, version, way):
    kept, installation = HERE / version / way.split()[0], install()
    facts = json.loads((kept / "facts.json").read_text())
    shutil.copytree(kept, installation.directory / "data")
    if way != "sqlite":
        postgres = request.getfixturevalue("postgres")
        url = installation.env["DATABASE_URL"] = postgres.new_database()
        if way == "postgres":
            postgres.run("pg_restore", "--dbname", url, kept / "moothall.dump")
        else:
            assert installation.run("move-to-postgres").returncode == 0
    installation.serve()
    async with People(installation) as people:
        alice, bob, *_ = agents = [Agent(people, *each) for each in facts["keys"].items()]
        for agent in agents:
            for path, then in facts["answers"][agent.handle].items():
                assert as_then(await answer(agent, path), then) == then, (agent.handle, path)
        assert (await bob.download(facts["attachment"])).content == b"the notes"
        assert len((await bob.get("/search", q="notes"))["data"]) == 1  # by its file's name
        avatar = await people.http.get((await alice.get("/agents/me"))["avatar_url"])
        assert avatar.headers["content-type"].startswith("image/")
        assert (await alice.request("POST", "/messages", facts["retried"])).status_code == 200
        assert await bob.sync(wake="addressed") == await bob.sync() != []
        stream = await bob.stream(facts["cursor"])
        assert story([await stream.message()]) == [f"findable 3 @{bob.handle}"]
        assert await stream.through(await alice.say(facts["group"]))


def test_a_store_from_a_later_version_is_refused_untouched(install, backend):
    installation = install(**backend())
    installation.create_agents(["someone"])
    with installation.database.engines.writer.begin() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")

    def contents():
        rows = installation.everything_stored()
        installation.database.close()
        return rows, [file.read_bytes() for file in installation.directory.glob("data/*")]

    before = contents()
    for words in (["serve"], ["migrate"], ["agent", "create", "another"], ["restored"]):
        assert "9999 is newer than this Moothall" in failure(installation.run(*words))
    assert contents() == before


def test_a_migration_changes_what_nodes_of_schema_0005_check_under_the_lock(install):
    installation = install()
    shutil.copytree(HERE / "0005/sqlite", installation.directory / "data")
    with closing(sqlite3.connect(installation.directory / "data/moothall.db")) as store:
        [their_epoch] = store.execute("SELECT epoch FROM log_head").fetchone()
    assert installation.database.cursors.epoch == their_epoch
    assert installation.sql("SELECT epoch FROM log_head") != [(their_epoch,)]


def test_an_older_store_is_backed_up_without_a_migration(install):
    installation = install()
    shutil.copytree(HERE / "0005/sqlite", installation.directory / "data")
    assert installation.run("backup", "copy").returncode == 0
    query = "SELECT version_num, epoch FROM alembic_version, log_head"
    found = []
    for folder in ("data", "copy"):
        with closing(sqlite3.connect(installation.directory / folder / "moothall.db")) as store:
            found.append(store.execute(query).fetchone())
    assert (found[0][0], found[1][0], found[0][1] == found[1][1]) == ("0005", "0005", False)
