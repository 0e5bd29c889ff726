"""How fast the console is with long messages, a long past and a long turn.

Run it with `python -m tests.console.benchmark`.
"""

import asyncio
import statistics
import tempfile
from pathlib import Path

from playwright.async_api import expect

from tests.console.standalone import browsers_and_people
from tests.harness.people import message_body
from tests.harness.turns import claim

MESSAGES, BYTES = 300, 100_000
LINE = (
    "12:00:01 \x1b[32mPASSED\x1b[0m tests/__init__.py::test_{} src/**/*.py https://ci.example/{}\n"
)
LOG = "".join(LINE.format(number, number) for number in range(2000))[:BYTES]
OBSERVE = """window.tasks = [];
new PerformanceObserver(list => tasks.push(...list.getEntries().map(each => each.duration)))
    .observe({type: "longtask"});"""
SCROLL = """async (box, step) => {
    const frame = () => new Promise(requestAnimationFrame);
    const isAtEdge = () => step < 0
        ? !!box.querySelector(".start") && box.scrollHeight + box.scrollTop - box.clientHeight < 1
        : box.scrollTop > -1 && box.ariaBusy !== "true";
    while (!isAtEdge()) { box.scrollTop += step; await frame(); await frame(); }
}"""
TIME_TO_OPEN = """async ([group, seq]) => {
    const start = performance.now();
    location.hash = `#/c/${group}`;
    while (!document.querySelector(`[data-seq="${seq}"]`)) await new Promise(requestAnimationFrame);
    return performance.now() - start;
}"""
LARGEST_PAGE = """async (box, through) => {
    let [elements, first] = [0, Infinity];
    while (first > through) {
        box.scrollTop = -box.scrollHeight;
        await new Promise(requestAnimationFrame);
        elements = Math.max(elements, document.querySelectorAll("*").length);
        first = Number(box.querySelector("[data-seq]").dataset.seq);
    }
    return elements;
}"""


async def watched_page(browsers):
    """Also returns the function that prints the longest task since it was last called."""
    page = await browsers.blank()
    await page.add_init_script(OBSERVE)

    async def report(what):
        await page.evaluate("new Promise(done => setTimeout(done, 1000))")
        longest = max(await page.evaluate("tasks.splice(0)"), default=0)
        print(f"longest task, {what}: {f'{longest:.0f} ms' if longest else 'under 50 ms'}")

    return page, report


async def long_messages(browsers, people):
    writer, reader = people("writer", "reader")
    group = await writer.create_group(reader)
    for number in range(MESSAGES):
        last = await writer.say(group, f"```python\n{LOG}" if number % 2 else LOG)
    await reader.post(f"/messages/{last['id']}/read")
    page, report = await watched_page(browsers)
    log, unfold = page.get_by_role("log"), page.locator(".fold")
    await page.goto(f"{reader.url}/#key={reader.key}&open={group}")
    await expect(unfold.last).to_be_in_viewport()
    await report("opening long messages")
    await log.evaluate(SCROLL, -400)
    await report("scrolling to the start")
    for index in (0, 1):
        await unfold.nth(index).click()
        await report("unfolding a log")
    await page.close()


async def filled(writer, reader, count):
    """A group that the reader has read, and its last seq."""
    group, socket = await writer.create_group(reader), await writer.socket(observe=True)
    for _ in range(count // 50):
        for _ in range(50):
            await socket.send(type="message.send", payload=message_body(group, "A line"))
        for _ in range(50):
            await socket.next_of("message.sent")
    await socket.close()
    [last] = await reader.get(f"/messages/{group}", limit=1)
    await reader.post(f"/messages/{last['id']}/read")
    return group, last["seq"]


async def long_past(browsers, people):
    writer, reader = people("writer", "reader")
    groups = {count: await filled(writer, reader, count) for count in (500, 50_000)}
    await reader.until_searchable()
    page, times = await browsers.signed_in(reader), {count: [] for count in groups}
    for _ in range(15):
        for count, group in groups.items():
            times[count].append(await page.evaluate(TIME_TO_OPEN, group))
    for count, each in times.items():
        print(f"opening {count:,} messages: {statistics.median(each):.0f} ms")
    for scrolled in (1000, 10_000):
        elements = await page.get_by_role("log").evaluate(LARGEST_PAGE, 50_000 - scrolled)
        print(f"most elements while scrolling back through {scrolled:,}: {elements:,}")
    await page.close()


async def long_turn(browsers, people):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot)
    turn = await claim(bot, await ann.say(group))
    steps = [{"id": str(n), "title": f"Step {n}", "output": LOG[:3000]} for n in range(1000)]
    for start in range(0, 900, 20):
        await turn.record(*steps[start : start + 20])
    page, report = await watched_page(browsers)
    await page.goto(f"{ann.url}/#key={ann.key}&open={group}")
    await page.get_by_role("button", name="900 steps").click()
    await report("opening a turn of 900 steps")
    for step in steps[900:]:
        await turn.record(step)
        await asyncio.sleep(0.1)
    await expect(page.locator(".step")).to_have_count(1000)
    await report("while it grows to 1,000, by ten a second")
    await page.get_by_role("log").evaluate(SCROLL, 400)
    await report("scrolling through its steps")


async def main(directory):
    async with browsers_and_people(directory) as (browsers, people):
        for measure in (long_turn, long_messages, long_past):
            await measure(browsers, people)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        asyncio.run(main(Path(directory)))
