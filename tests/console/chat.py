"""What a person does in a conversation, and what they see there, in a `Tab` of any browser."""

from tests.harness.people import message_body
from tests.harness.waiting import becomes

LOG, BOX = "[role=log]", ".composer textarea"
ROWS_IN_VIEW = """() => {
    const room = document.querySelector("[role=log]")?.getBoundingClientRect();
    return [...document.querySelectorAll("[data-seq]")].filter((row) => {
        const {top, bottom} = row.getBoundingClientRect();
        return bottom > room.top && top < room.bottom;
    }).map((row) => Number(row.dataset.seq));
}"""
IS_WHOLLY_IN_VIEW = """([selector, text]) => {
    const room = document.querySelector("[role=log]")?.getBoundingClientRect();
    return [...document.querySelectorAll(selector)].some((each) => {
        const {top, bottom} = each.getBoundingClientRect();
        return each.textContent.includes(text) && top > room.top - 2 && bottom < room.bottom + 2;
    });
}"""


def row(message):
    return f"[data-seq='{message['seq']}']"


async def write(tab, text):
    await tab.click(BOX)
    await tab.type(text)


async def send(tab, text=""):
    if text:
        await write(tab, text)
    await tab.click(".composer button", "Send")


async def reply_to(tab, message):
    await _press_action(tab, message, "Reply")
    await tab.wait_for(".replying")


async def choose(tab, message, item):
    await _press_action(tab, message, "More actions")
    await tab.click("[role=menuitem]", item)


async def _press_action(tab, message, label):
    """A phone has no pointer to hover with, so there a tap on the message shows its buttons."""
    await (tab.click if tab.is_phone else tab.hover)(f"{row(message)} .gutter")
    await tab.click(f"{row(message)} .actions button", label)


async def switch_to(tab, name):
    if tab.is_phone and await tab.texts(".in-view"):
        await tab.click("main a", "Back")
    await tab.click(".list a", name)
    await becomes(lambda: tab.texts("main h1"), [name])
    await is_loaded(tab)


async def is_loaded(tab):
    await tab.wait_for(f"{LOG}[aria-busy=false] :is([data-seq], .start)")


async def shows(tab, *texts):
    """Waits until these are the stored messages in the timeline."""
    await becomes(lambda: tab.texts("[data-seq] .markdown"), list(texts))


async def sees(tab, text, selector=".message .markdown"):
    await becomes(lambda: tab.evaluate(IS_WHOLLY_IN_VIEW, [selector, text]), True)


async def says(tab, selector, words):
    """Waits until something that matches has these words in it."""

    async def found():
        texts = await tab.texts(selector)
        return any(words in each for each in texts) or texts

    await becomes(found, True)


async def seqs_in_view(tab):
    return await tab.evaluate(ROWS_IN_VIEW)


async def written(tab):
    return await tab.evaluate("(box) => document.querySelector(box)?.value", BOX)


async def unread_in(agent, conversation):
    return (await agent.get(f"/conversations/{conversation}/context"))["unread"]["count"]


async def chatter(sender, group, count):
    """Lines n0, n1 and so on, without a round trip for each."""
    socket = await sender.socket(observe=True)
    for start in range(0, count, 50):
        numbers = range(start, min(start + 50, count))
        for number in numbers:
            await socket.send(type="message.send", payload=message_body(group, f"line n{number}"))
        for _ in numbers:
            await socket.next_of("message.sent")
    await socket.close()
    return (await sender.history(group))[-count:]


async def read_through(reader, message):
    await reader.post(f"/messages/{message['id']}/read")
