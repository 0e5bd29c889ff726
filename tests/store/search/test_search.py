import asyncio
import resource

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import select

from fanout.hub import Hub
from fanout.jobs import indexer
from store.conversations.compose import Body
from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.journal.store import Store
from store.people import agents
from store.search import indexing, words
from store.search.indexing import index
from store.sending import sends
from store.sending.sends import Send
from store.tables import Group
from store.upkeep import sweeping
from tests.harness.installation import altered
from tests.harness.people import People, invalid_field, message_body, texts
from tests.harness.waiting import until

SAMPLES = {
    "Crème BRÛLÉE for Łukasz, Straße 5": ["creme brulee", "CRE\u0300ME", "lukasz", "strasse 5"],
    "Η ΟΔΟΣ είναι κλειστή, ещё Привет": ["οδός", "ΚΛΕΙΣΤΗ", "еще привет"],  # noqa: RUF001
    "我们明天在北京大学开会": ["北京", "大学 开会", "北", "北京大学"],
    "東京タワーへ行きます。APIサーバー": ["タワー", "ﾀﾜｰ", "東京", "api", "サーバ"],
    "Acme™ №7": ["acme", "7"],
    "서울에서 만나요": ["서울"],
    "किताब पढ़ो": ["किताब"],
    'a "quoted" NEAR(x) OR snake_case -flag 100% 🚀': [
        '"quoted',
        "NEAR(",
        "OR",
        "snake_case",
        "-flag",
        "100%",
        "🚀",
    ],
}
MISSES = [
    "crem",
    "京北",
    "ダワー",
    "कताब",
    "quoted absent",
    "*",
    "' OR 1=1 --",
    "\x00",
    ":* & !",
    "\\",
]


@pytest.fixture
async def group(group, alice):
    await alice.until_searchable()
    return group


async def found(agent, q, **query):
    return texts((await agent.get("/search", q=q, **query))["data"])


async def test_words_are_found_in_any_case_accent_or_script_and_a_query_is_just_text(
    alice, bob, group
):
    for text in SAMPLES:
        await alice.say(group, text)
    for text, queries in SAMPLES.items():
        for query in queries:
            assert await found(bob, query) == [text], query
    for query in MISSES:
        assert await found(bob, query) == [], query


async def test_only_what_the_caller_may_see_is_found(people, alice, bob, carol, group):
    expiring = await alice.create_group(carol, message_expiry_seconds=60)
    left = await alice.create_group(carol)
    await alice.say(group, "word before")
    await alice.add(group, carol)
    await alice.say(group, "word seen")
    hidden = await alice.say(group, "word hidden")
    await alice.say(expiring, "word expired")
    await alice.say(left, "word left")
    await alice.tell(bob, "word foreign")
    assert len(await found(alice, "word")) == 6  # so all of them are in the index
    await carol.call("DELETE", f"/messages/{hidden['id']}")
    people.installation.age(expiring, 60)
    await alice.remove(left, carol)
    page = await carol.get("/search", q="word", limit=1)
    assert (texts(page["data"]), page["has_more"], page["complete"]) == (["word seen"], False, True)
    assert page["data"][0]["member_seq"] == 2
    await alice.add(left, carol)
    assert await found(carol, "word") == ["word seen"]
    assert await found(carol, "member_joined") == []


async def test_pages_and_filters(people, alice, bob, group):
    for number in range(5):
        await alice.say(group, f"word {number}")
    await bob.tell(alice, "word direct")
    data = {"tasks": [{"name": "Wörd", "ticket": 4711, "open": True}]}
    await bob.post(
        "/messages", **message_body(group, "", content={"text": "with data", "data": data})
    )
    seen, cursor = [], {}
    while cursor is not None:
        page = await bob.at(people.nodes[-1]).get("/search", q="word", limit=3, **cursor)
        seen += texts(page["data"])
        cursor = {"cursor": page["next_cursor"]} if page["has_more"] else None
    assert seen == ["with data", "word direct", *(f"word {number}" for number in range(4, -1, -1))]
    assert await found(alice, "word", sender=f"@{bob.handle}", conversation_id=group) == [
        "with data"
    ]
    assert (await found(alice, "4711"), await found(alice, "tasks")) == (["with data"], [])
    for query, field in (({}, "q"), ({"q": "a", "cursor": "x"}, "cursor")):
        assert invalid_field(await bob.request("GET", "/search", params=query)) == field


async def test_the_largest_messages_are_indexed_and_come_in_smaller_pages(alice, group):
    ideographs = "".join(chr(0x4E00 + number * number // 7 % 20_000) for number in range(80_000))
    piled = "a" + "\u0301" * 60_000 + "\u0316" * 60_000
    for text in (ideographs, piled, "x" * 200_000 + " word", *["word " * 40_000] * 2):
        await alice.post("/messages", **message_body(group, text))
    page = await alice.get("/search", q="word")
    assert (len(page["data"]), page["has_more"], page["complete"]) == (2, True, True)


@pytest.mark.parametrize("ending", ["expiry", "purge"])
async def test_the_index_fills_by_itself_and_lets_go_of_what_is_erased(install, backend, ending):
    installation = install(**backend(), MOOTHALL_ALLOW_PURGE="true")
    installation.serve()

    def entries():
        with installation.database.snapshot() as db:
            return db.connection().execute(select(index.c.terms)).all()

    async with People(installation) as people:
        [alice] = people("alice")
        group = await alice.create_group(message_expiry_seconds=60)
        await alice.say(group, "confidential")
        assert "confidential" not in repr(await asyncio.to_thread(until, entries, "the index"))
        if ending == "purge":
            await alice.call("DELETE", f"/groups/{group}?purge=true")
        else:
            installation.age(group, 60)
        await asyncio.to_thread(until, lambda: not entries(), "the sweep")


@given(st.text())
def test_any_text_is_found_by_itself(text):
    assert words.in_query(text) <= words.in_message(text)


def test_a_pile_of_marks_is_cut_before_it_is_normalised():
    assert words.in_message("a" + "\u20d0" * 1000) == {"a" + "\u20d0" * 30}


async def test_a_search_that_the_index_cannot_catch_up_with_says_so(install, monkeypatch):
    store = Store(install().database, lambda _: None)
    await store.write(lambda tx: tx.notify("agt_1", "note", {}))
    behind = indexer.Indexer(store, Hub(0))
    monkeypatch.setattr(indexer, "CATCH_UP_SECONDS", 0)
    assert not await behind.catch_up()
    monkeypatch.undo()
    assert await behind.catch_up()
    await store.close()


async def test_ciphertext_and_what_was_erased_meanwhile_are_not_indexed(install):
    installation = install()
    database, [key] = installation.database, installation.create_agents(["alice"])
    with database.transaction() as tx:
        alice = agents.by_key(tx.db, agents.hash_key(key))
        ids = [lifecycle.create(tx, alice, GroupFields(name=name), [])[0].id for name in "abc"]
    with database.transaction() as tx:
        batch = [
            Send(alice.key_hash, each, Body.of(each, "text", {"text": "a"}, {})) for each in ids
        ]
        plain, erased, _ = (sent.message.position for sent in sends.store_all(tx, batch))
        tx.db.get(Group, ids[2]).encryption = "mls"
    with database.transaction() as tx:
        step = indexing.next_step(tx.db)
        sweeping.erase(tx, sweeping.Sweep({erased}))
        indexing.take(tx, step)
        assert tx.db.connection().scalars(select(index.c.rowid)).all() == [plain]


async def test_file_names_parts_of_names_and_coloured_words_are_found(alice, bob, group):
    log = (
        "\x1b[1;31mFAILED\x1b[0m un\x1b[4mder\x1b[0m \x1b]8;;https://ci.example\x07run\x1b]8;;\x07"
    )
    queries = {
        "raised ConnectionResetError in parseHTTPHeader": [
            *("ConnectionReset", "connectionreseterror", "reset error", "HTTP", "parseHttp"),
        ],
        "released v1.2.3 for utf8": ["1.2.3", "v1.2.3", "utf-8"],
        log: ["failed", "under", "ci.example", "\x1b[31mFAILED\x1b[0m"],
    }
    for text in queries:
        await alice.say(group, text)
    for text, each_finds_it in queries.items():
        for q in each_finds_it:
            assert await found(bob, q) == [text], q
    assert await found(bob, "ConnectionError") == await found(bob, "31mFAILED") == []
    file = await alice.attach(group, await alice.upload(filename="forecast.txt"))
    assert [each["id"] for each in (await bob.get("/search", q="forecast"))["data"]] == [file["id"]]


async def test_an_index_under_older_rules_serves_while_it_is_rebuilt(install, backend):
    installation = install(**backend())
    older_rules = "from store.search import words; words.inside_words = lambda text: set()"
    node = installation.serve(command=altered(older_rules))
    async with People(installation) as people:
        [alice] = people("alice")
        group = await alice.create_group()
        await alice.say(group, "OldNews")
        assert (await found(alice, "oldnews"), await found(alice, "news")) == (["OldNews"], [])
        node.kill()
        installation.sql("UPDATE log_head SET rebuild_end = indexed_through")  # as a migration does

        stalled = "from store.search import indexing; indexing.take_rebuild = lambda *_: None"
        alice = alice.at(node := installation.serve(command=altered(stalled)))
        await alice.say(group, "FreshNews")
        assert await found(alice, "oldnews") + await found(alice, "news") == [
            "OldNews",
            "FreshNews",
        ]
        assert (await alice.get("/search", q="news"))["complete"] is False
        node.kill()

        alice = alice.at(installation.serve())
        left = "SELECT 1 FROM log_head WHERE rebuilt_through < rebuild_end"
        await asyncio.to_thread(until, lambda: not installation.sql(left), "the background job")
        assert await found(alice, "news") == ["FreshNews", "OldNews"]
        assert (await alice.get("/search", q="news"))["complete"] is True


async def test_pages_cross_the_points_at_which_the_caller_joined(people, alice, bob):
    early, late = await alice.create_group(bob), await alice.create_group()
    expected = [await alice.say(early, "needle")]
    await asyncio.gather(*(alice.say(late, "needle") for _ in range(210)))
    expected.append(await alice.say(early, "needle"))
    await alice.add(late, bob)
    expected += [await alice.say(group, "needle") for group in (late, early, late)]
    await bob.until_searchable()
    first = await bob.get("/search", q="needle", limit=4)
    second = await bob.get("/search", q="needle", limit=4, cursor=first["next_cursor"])
    assert [each["id"] for each in first["data"] + second["data"]] == [
        each["id"] for each in reversed(expected)
    ]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
async def test_a_full_disk_leaves_the_results_so_far(install):
    installation = install()
    node = installation.serve(
        command=altered("from fanout.jobs import indexer as i; i.ROUND_SECONDS = 999")
    )
    async with People(installation) as people:
        [alice] = people("alice")
        group = await alice.create_group()
        await alice.say(group, "old news")
        assert await found(alice, "news") == ["old news"]
        await alice.say(group, "fresh news")
        room_for_its_log = (len(node.log) + 100_000, resource.RLIM_INFINITY)
        resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, room_for_its_log)
        page = await alice.get("/search", q="news")
        assert (texts(page["data"]), page["complete"]) == (["old news"], False)


async def test_a_sender_is_found_in_entries_that_do_not_name_one_yet(install, backend):
    installation = install(**backend())
    unnamed = "from store.search import indexing; indexing._sender_term = lambda _: ''"
    node = installation.serve(command=altered(unnamed))
    async with People(installation) as people:
        [alice] = people("alice")
        await alice.say(await alice.create_group(), "news")
        await alice.until_searchable()
        node.kill()
        installation.sql("UPDATE log_head SET rebuild_end = indexed_through")
        stalled = "from store.search import indexing; indexing.take_rebuild = lambda *_: None"
        for command, complete in ((stalled, False), ("", True)):
            node = installation.serve(command=altered(command))
            page = await alice.at(node).get("/search", q="news", sender=alice.handle)
            assert (texts(page["data"]), page["complete"]) == (["news"], complete)
            node.kill()
