"""PostgreSQL as it is really hosted: behind a pooler, as several hosts, shared with others."""

import asyncio

import psycopg
import pytest

from store.db.postgres import parse_url
from store.errors import CannotOpen
from tests.harness.installation import failure
from tests.harness.people import People, texts
from tests.harness.services import PgBouncer, free_port


@pytest.fixture
def pgbouncer(postgres):
    pooler = PgBouncer(postgres)
    yield pooler
    pooler.kill()


async def test_a_pooler_in_transaction_mode(install, postgres, pgbouncer, redis):
    url = pgbouncer.url_of(postgres.new_database())
    installation = install(DATABASE_URL=url, REDIS_URL=redis.url)
    nodes = installation.serve_many(2)
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)

        async def talk(agent):
            for _ in range(15):  # the driver would prepare a statement at its fifth use
                await agent.say(group)
                await agent.history(group)
                await agent.empty_inbox()

        await asyncio.gather(*(talk(agent.at(node)) for agent in (alice, bob) for node in nodes))
        assert len(texts(await alice.history(group))) == 60
    query = "SELECT current_setting('statement_timeout'), current_setting('lock_timeout')"
    assert installation.sql(query) == [("20s", "10s")]
    with psycopg.connect(url) as other_client:
        assert other_client.execute(query).fetchone() == ("0", "0")


def test_several_hosts_of_which_one_is_down(install, postgres):
    url = postgres.new_database().replace("@", f":p@ss@127.0.0.1:{free_port()},")
    result = install().run("migrate", DATABASE_URL=f"{url}&target_session_attrs=read-write")
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    ("text", "login", "place"),
    [
        ("u:a@b@h/db", ("u", "a@b"), ("h", None)),
        ("u@org:a%40b@h/db", ("u@org", "a@b"), ("h", None)),
        ("u:a&b=c@h/db?application_name=x@y", ("u", "a&b=c"), ("h", None)),
        ("u:a@b&k=1@h/db", ("u", "a@b&k=1"), ("h", None)),
        ("u:p@ss?x=y@h/db", ("u", "p@ss?x=y"), ("h", None)),
        ("h/db?user=ops@example", (None, None), ("h", None)),
        ("u@h1,[::1]:6432/db", ("u", None), ("h1,::1", "5432,6432")),
    ],
)
def test_a_url_is_read_as_it_was_meant(text, login, place):
    url = parse_url(f"postgresql://{text}")
    assert (url.username, url.password, url.database) == (*login, "db")
    assert (url.query.get("host", url.host), url.query.get("port")) == place


@pytest.mark.parametrize(
    "theirs",
    [
        "CREATE TABLE alembic_version AS SELECT 'ae1027a6acf' AS version_num",
        "CREATE TABLE alembic_version AS SELECT '0002' AS version_num",
        "CREATE TABLE messages (id integer)",
    ],
)
def test_another_applications_database_is_named_as_such(install, postgres, theirs):
    url = postgres.new_database()
    with psycopg.connect(url) as connection:
        connection.execute(theirs)
    assert "it is not Moothall's" in failure(install().run("migrate", DATABASE_URL=url))


def test_too_old_a_version_is_named(install, postgres, monkeypatch):
    monkeypatch.setattr("store.db.postgres.MINIMUM_VERSION", 99)
    with pytest.raises(CannotOpen, match=r"it is version \d\d, and Moothall needs 99 or newer"):
        install(DATABASE_URL=postgres.new_database()).database  # noqa: B018


async def test_it_lives_in_a_schema_beside_another_applications_tables(install, postgres):
    url = postgres.new_database()
    with psycopg.connect(url) as connection:
        connection.execute(
            "CREATE SCHEMA chat; CREATE TABLE public.messages (id int);"
            " CREATE TABLE public.alembic_version AS SELECT 'theirs' AS version_num"
        )
    separator = "&" if "?" in url else "?"
    installation = install(DATABASE_URL=f"{url}{separator}options=-csearch_path%3Dchat,public")
    for _ in range(2):
        assert installation.run("migrate").returncode == 0
    installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        await alice.tell(bob, "hello")
        assert texts((await bob.get("/search", q="hello"))["data"]) == ["hello"]
    assert installation.sql("SELECT * FROM public.alembic_version") == [("theirs",)]
