import asyncio
import itertools
import json

import pytest
from playwright.async_api import expect

from tests.console.steps import say, shown, unread
from tests.console.test_views import chart
from tests.harness.backends import on_two_nodes
from tests.harness.people import People, message_body, texts
from tests.harness.services import free_port
from tests.harness.waiting import becomes

TOP_ROW = """box => {
    const rows = [...box.querySelectorAll('[data-seq]')];
    const below = row => row.getBoundingClientRect().top - box.getBoundingClientRect().top;
    const row = rows.find(each => below(each) >= 0);
    return [row.dataset.seq, Math.round(below(row))];
}"""
NEAR_THE_TOP = "box.scrollTop = 100 + box.clientHeight - box.scrollHeight"
SEQS = "box => [...box.querySelectorAll('[data-seq]')].map(row => Number(row.dataset.seq))"


@on_two_nodes
async def test_two_browsers_chat_across_nodes_by_keyboard_alone(
    browsers, people, alice, bob, group
):
    at_alice = await browsers.signed_in(alice.at(people.nodes[0]), group)
    at_bob = await browsers.signed_in(bob)
    assert alice.key not in at_alice.url
    await expect(at_alice.get_by_label("Message", exact=True)).to_be_focused()
    await at_alice.keyboard.type("Hello\n")
    await expect(at_bob.get_by_role("link", name="2 unread")).to_contain_text("Hello")
    for _ in range(10):
        if await at_bob.locator(".list a:focus").count():
            break
        await at_bob.keyboard.press("Shift+Tab")
    await at_bob.keyboard.press("Enter")
    await expect(at_bob.get_by_label("Message", exact=True)).to_be_focused()
    await at_bob.keyboard.type("One")
    await expect(at_alice.get_by_text(f"{bob.handle} is typing")).to_be_visible()
    await at_bob.keyboard.press("Shift+Enter")
    await at_bob.keyboard.type("two\n")
    for page in (at_alice, at_bob):
        await expect(shown(page)).to_have_text(["Hello", "One\ntwo"], use_inner_text=True)
    await expect(at_alice.get_by_text("is typing")).to_be_hidden()
    await becomes(lambda: unread(bob), 0)
    assert await bob.owed_texts() == ["Hello"]  # the console only observes


@on_two_nodes
async def test_watching_only_marks_nothing_and_shows_the_agents_own_draft(
    browsers, alice, bob, group
):
    page = await browsers.signed_in(bob)
    await page.get_by_role("switch", name="Watch only").check()
    await page.clock.install()
    await page.get_by_role("link", name="Test").click()
    writer = await bob.socket()
    await alice.say(group, "A question")
    await expect(shown(page)).to_have_text(["A question"])
    for text in ("The", "The **answer**"):
        draft = {"conversation_id": group, "client_msg_id": "c", "text": text}
        await writer.send(type="message.draft", payload=draft)
        await expect(page.locator(".draft .markdown")).to_have_text(text.replace("*", ""))
    await bob.post("/messages", **message_body(group, "The answer is 4", client_msg_id="c"))
    await expect(shown(page)).to_have_text(["A question", "The answer is 4"])
    await expect(page.locator(".draft")).to_have_count(0)
    async with page.expect_response("**/v1/conversations*"):
        await page.clock.run_for(1000)
        await alice.change(group, context_id="so that the list is read again")
    assert await unread(bob) == 2
    await page.get_by_role("switch", name="Watch only").uncheck()
    await becomes(lambda: unread(bob), 0)


@on_two_nodes
async def test_scrolling_back_through_two_thousand_messages_keeps_the_place(
    browsers, alice, bob, group
):
    socket = await alice.socket(observe=True)
    for start in range(0, 2000, 50):
        for number in range(start, start + 50):
            await socket.send(type="message.send", payload=message_body(group, f"line n{number}"))
        for _ in range(50):
            await socket.next_of("message.sent")
    await bob.post(f"/messages/{(await bob.get(f'/messages/{group}'))[0]['id']}/read")
    page = await browsers.signed_in(bob, group)
    log, seen = page.get_by_role("log"), set()
    await expect(log.get_by_text("line n1999")).to_be_in_viewport()
    while 2 not in seen:
        first = (await log.evaluate(SEQS))[0]
        before = await log.evaluate(f"box => {{ {NEAR_THE_TOP}; return ({TOP_ROW})(box); }}")
        await expect(log.locator("[data-seq]").first).not_to_have_attribute("data-seq", str(first))
        seq, offset = await log.evaluate(TOP_ROW)
        assert (seq, offset) == (before[0], pytest.approx(before[1], abs=1))
        seqs = await log.evaluate(SEQS)
        assert seqs == [*range(seqs[0], seqs[-1] + 1)][:400]
        seen.update(seqs)
    assert seen == {*range(2, 2003)}
    await expect(log.get_by_text("This is the start of the group")).to_be_attached()

    await alice.say(group, "while away")
    await page.get_by_role("button", name="Jump to latest").click()
    await expect(log.get_by_text("while away")).to_be_in_viewport()
    await becomes(lambda: unread(bob), 0)  # or sending would rightly not take the view past it
    await page.get_by_label("Search messages").fill("n1000")
    await page.keyboard.press("Enter")
    await page.get_by_role("link", name="line n1000").click()
    await expect(log.locator(".sought")).to_contain_text("line n1000")
    await expect(log.locator(".sought")).to_be_in_viewport()
    await say(page, "back at the end")
    await expect(shown(page).last).to_have_text("back at the end")
    await expect(shown(page).last).to_be_in_viewport()


async def test_a_restart_loses_nothing_and_a_failed_send_is_retried_once(browsers, install):
    installation, port = install(), str(free_port())
    node, other = installation.serve("--port", port), installation.serve()
    async with People(installation, [other]) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        page = await browsers.signed_in(bob.at(node), group)
        await alice.say(group, "before")
        await expect(shown(page)).to_have_text(["before"])
        node.kill()
        await expect(page.get_by_text("Reconnecting")).to_be_visible()
        await alice.say(group, "meanwhile")
        async with page.expect_request("**/v1/messages") as failed:
            await say(page, "unsent")
        await expect(page.locator(".unsent")).to_contain_text("The server cannot be reached")
        await asyncio.to_thread(installation.serve, "--port", port)
        await expect(page.get_by_text("Reconnecting")).to_be_hidden()
        await expect(shown(page)).to_have_text(["before", "meanwhile", "unsent"])
        await expect(page.locator(".unsent")).to_have_count(0)
        [sent] = await alice.sync()
        assert sent["client_msg_id"] == json.loads((await failed.value).post_data)["client_msg_id"]
    browsers.excuse("ERR_CONNECTION_(REFUSED|RESET)|ERR_EMPTY_RESPONSE")


@on_two_nodes
async def test_direct_messages_files_data_and_hiding(browsers, alice, bob):
    page = await browsers.signed_in(alice)
    await page.get_by_role("link", name="New message").click()
    await page.get_by_label("To", exact=True).fill(f"@{bob.handle}")
    await page.get_by_label("Message", exact=True).fill("First")
    await page.get_by_role("button", name="Send").click()
    await expect(page.locator("main header")).to_contain_text("offline")
    await alice.trust(bob)
    await bob.socket()
    await expect(page.locator("main header")).to_contain_text("online")

    file = {"name": "chart.png", "mimeType": "image/png", "buffer": chart()}
    await page.locator(".composer input[type=file]").set_input_files(file)
    await say(page, "A chart")
    await expect(page.get_by_role("img", name="chart.png")).to_have_js_property("naturalWidth", 420)
    async with page.expect_download() as download:
        await page.get_by_role("button", name="Download chart.png").click()
    assert (await (await download.value).path()).read_bytes() == chart()

    await bob.post(
        "/messages", **message_body(None, to=alice.handle, content={"data": {"ok": [2**63 + 1]}})
    )
    await page.get_by_text("1 field: ok").click()
    assert json.loads(await page.locator(".data pre").inner_text()) == {"ok": [2**63 + 1]}
    await page.get_by_role("log").focus()
    for key in [*["ArrowLeft"] * 5, "Enter", *["ArrowDown"] * 5, "Enter"]:
        await page.keyboard.press(key)
    await page.get_by_role("dialog").get_by_role("button", name="Hide").click()
    await expect(shown(page)).to_have_text(["A chart"])
    assert texts(await alice.history((await bob.sync())[0]["conversation_id"])) == []


async def test_the_demos_link_opens_its_group_and_a_replaced_key_signs_out(browsers, install):
    installation = install()
    node = installation.serve("--demo")
    page = await browsers.blank()
    await page.goto(next(line for line in node.log.splitlines() if "#key=" in line))
    await expect(page.get_by_role("heading", name="Demo")).to_be_visible()
    assert "ac_live" not in page.url
    installation.run("agent", "rotate-key", "alice")
    await expect(page.get_by_role("alert")).to_contain_text("not valid. Sign in again.")
    await page.get_by_label("API key").fill("wrong é")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("alert")).to_have_text("This API key is not valid.")
    browsers.excuse("401")


@on_two_nodes
async def test_a_send_while_the_socket_is_down_does_not_overtake_what_was_missed(
    browsers, alice, bob, group
):
    page, sockets, down = await browsers.blank(), [], False

    async def relay(socket):
        sockets.append(socket)
        if down:
            await socket.close()
        else:
            socket.connect_to_server()

    await page.route_web_socket("**/v1/ws", relay)
    await page.goto(f"{bob.url}/#key={bob.key}&open={group}")
    await expect(page.get_by_text("This is the start of the group")).to_be_visible()
    down = True
    await sockets[-1].close()
    await expect(page.get_by_text("Reconnecting")).to_be_visible()
    await alice.say(group, "unseen")
    async with page.expect_response("**/v1/messages"):
        await say(page, "mine")
    await expect(page.locator(".unsent")).to_have_count(0)
    await expect(shown(page)).to_have_text(["unseen", "mine"])
    down = False
    await alice.say(group, "live again")
    await expect(shown(page)).to_have_text(["unseen", "mine", "live again"])


@on_two_nodes
async def test_a_burst_during_the_first_load_leaves_no_hole(browsers, alice, bob, group):
    page, requests = await browsers.signed_in(bob), itertools.count()

    async def answer_after_a_burst(route):
        # Not `times=1`: a request that starts just as Playwright takes a route away can hang.
        if next(requests):
            await route.continue_()
            return
        response = await route.fetch()
        for number in range(80):
            await alice.say(group, f"n{number}")
        await expect(page.locator(".list")).to_contain_text("n79")
        await route.fulfill(response=response)

    await page.route("**/v1/messages/grp_*", answer_after_a_burst)
    await page.get_by_role("link", name="Test").click()
    await expect(shown(page).first).to_have_text("n0")
    await page.get_by_role("log").press("End")
    await expect(shown(page)).to_have_text([f"n{number}" for number in range(80)])


@on_two_nodes
async def test_a_view_hears_frames_from_the_moment_that_it_is_drawn(browsers, alice, bob, group):
    page = await browsers.signed_in(bob)

    async def answer_once_time_stands_still(route):
        # From here on, what the page puts off until after a paint never happens.
        await page.evaluate("() => { requestAnimationFrame = setTimeout = () => 0; }")
        await route.continue_()

    await page.route("**/v1/messages/grp_*", answer_once_time_stands_still)
    await page.get_by_role("link", name="Test").click()
    await expect(page.get_by_text("This is the start of the group")).to_be_visible()
    draft = {"conversation_id": group, "client_msg_id": "c", "text": "At once"}
    await (await alice.socket()).send(type="message.draft", payload=draft)
    await expect(page.locator(".draft .markdown")).to_have_text("At once")
