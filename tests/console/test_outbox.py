"""What a person has written is sent once and in order, or else they still have it."""

from tests.console import chat
from tests.console.chat import BOX, chatter, read_through, says, sees, send, shows, written
from tests.console.tabs import in_chromium
from tests.harness.backends import on_one_store
from tests.harness.people import texts
from tests.harness.waiting import becomes

pytestmark = on_one_store

DROP_A_FILE = """() => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File(["the notes"], "notes.txt"));
    document.body.dispatchEvent(new DragEvent("drop", {bubbles: true, dataTransfer}));
}"""
KEEP_AS_THE_LAST_RELEASE_DID = """(group) => {
    const unsent = {id: "c1", conversationId: group, address: {conversation_id: group}};
    sessionStorage["moothall.outbox"] = JSON.stringify([{...unsent, text: "was unsent"}]);
    sessionStorage["moothall.unfinished"] = JSON.stringify({[group]: {text: "was a draft"}});
}"""


async def test_messages_wait_out_an_outage_and_a_lost_answer(tabs, network, alice, bob, group):
    route = await network.to(bob)
    tab = await tabs.open(bob, group, route.url)
    await chat.is_loaded(tab)
    route.offline()
    for text in ("one", "two"):
        await send(tab, text)
    await says(tab, ".unsent", "This will be sent by itself")
    lost = route.lose_answer("POST", "/messages$")
    route.socket_down()
    await send(tab, "three")
    await lost.reached()
    await shows(tab, "one", "two", "three")
    await becomes(lambda: tab.texts(".unsent"), [])
    assert await alice.owed_texts() == ["one", "two", "three"]


async def test_a_message_and_a_draft_outlive_their_tab(tabs, network, alice, bob, carol, group):
    route = await network.to(bob)
    tab = await tabs.open(bob, group, route.url)
    await chat.is_loaded(tab)
    next_tab = await tab.another(route.url)
    route.offline()
    await send(tab, "unsent")
    await chat.write(tab, "a draft")
    await says(tab, ".unsent", "waiting")
    await tab.close()
    route.online()

    await alice.add(group, carol)
    await next_tab.goto(f"{route.url}/#key={carol.key}&open={group}")
    await send(next_tab, "from someone else")
    await shows(next_tab, "from someone else")
    for _ in range(2):
        await next_tab.goto(f"{route.url}/#key={bob.key}&open={group}")
        await shows(next_tab, "from someone else", "unsent")
        await becomes(lambda: written(next_tab), "a draft")
    assert await alice.owed_texts() == ["from someone else", "unsent"]


async def test_a_send_shows_without_the_socket_and_from_an_old_place(
    tabs, network, alice, bob, group
):
    said = await chatter(alice, group, 150)
    await read_through(bob, said[-1])
    route = await network.to(bob)
    tab = await tabs.open(bob, group, route.url)
    await sees(tab, "line n149")
    route.socket_down()
    await send(tab, "without the socket")
    await sees(tab, "without the socket", "[data-seq] .markdown")
    await tab.goto(f"{route.url}/#/c/{group}/{said[0]['seq']}")
    await sees(tab, "line n0")
    await send(tab, "from an old place")
    await sees(tab, "from an old place", "[data-seq] .markdown")


async def test_too_long_a_paste_stays_and_can_go_as_a_file(tabs, alice, bob, group):
    log = "".join(f"12:00:{number:06} a line of the log {'x' * 270}\n" for number in range(1000))
    tab = await tabs.open(bob, group)
    await tab.click(BOX)
    await tab.paste(log)
    await says(tab, ".composer", "Pasted as code")
    await send(tab)
    await says(tab, ".composer [role=alert]", "and this has 30")
    assert log in await written(tab)
    await tab.click("button", "Send as a file")
    await says(tab, "[data-seq]", "message.txt")
    [sent] = await alice.sync()
    assert (await alice.download(sent["content"]["attachment_id"])).text == log
    assert await written(tab) == ""


async def test_a_file_and_an_edit_outlast_a_visit_elsewhere(tabs, alice, bob, group):
    await bob.create_group(name="Other")
    typo = await bob.say(group, "Ship")
    tab = await tabs.open(bob, group)
    await chat.choose(tab, typo, "Edit")
    await tab.wait_for(".editor textarea:focus")
    await tab.press("End")
    await tab.type(" it")
    await tab.evaluate(DROP_A_FILE)
    for name in ("Other", "Test"):
        await chat.switch_to(tab, name)
    await tab.reload()
    await tab.click(".editor button", "Save")
    await shows(tab, "Ship it")
    await send(tab)
    await says(tab, "[data-seq] .attachment", "notes.txt")
    file = (await alice.sync())[-1]["content"]["attachment_id"]
    assert (await alice.download(file)).text == "the notes"


@in_chromium
async def test_a_refused_message_holds_none_back_and_can_be_had_again(tabs, alice, bob, group):
    tab = await tabs.open(bob, group)
    await alice.change(group, agents_paused=True)
    await send(tab, "refused")
    await says(tab, ".unsent", "Not sent")
    await alice.change(group, agents_paused=False)
    await send(tab, "   ")
    await send(tab, "later")
    await shows(tab, "   later")
    await tab.click(".unsent button", "Edit")
    await becomes(lambda: written(tab), "refused")
    assert texts(await alice.sync()) == ["   later"]


@in_chromium
async def test_what_was_written_for_a_group_that_is_gone_can_be_copied(tabs, alice, bob, group):
    tab = await tabs.open(bob, group)
    await chat.write(tab, "a long thought")
    await alice.remove(group, bob)
    await tab.click("button", "Copy code")
    await becomes(tab.copied, "a long thought")


@in_chromium
async def test_what_the_last_release_kept_is_taken_over(tabs, alice, bob, group):
    tab = await tabs.open(bob, group)
    await tab.evaluate(KEEP_AS_THE_LAST_RELEASE_DID, group)
    await tab.reload()
    await shows(tab, "was unsent")
    assert await written(tab) == "was a draft"
    assert [each["client_msg_id"] for each in await alice.sync()] == ["c1"]
