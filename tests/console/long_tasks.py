"""The browser's longest tasks in a room full of logs: `python -m tests.console.long_tasks`."""

import asyncio
import tempfile
from pathlib import Path

from playwright.async_api import async_playwright, expect

from tests.console.conftest import Browsers
from tests.console.engines.chromium import OFFLINE
from tests.harness.installation import Installation
from tests.harness.people import People
from tests.harness.services import installed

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


async def measure(browsers, people):
    writer, reader = people("writer", "reader")
    group = await writer.create_group(reader)
    for number in range(MESSAGES):
        last = await writer.say(group, f"```python\n{LOG}" if number % 2 else LOG)
    await reader.post(f"/messages/{last['id']}/read")
    page = await browsers.blank()
    await page.add_init_script(OBSERVE)
    log, unfold = page.get_by_role("log"), page.locator(".fold")

    async def report(what):
        await page.evaluate("new Promise(done => setTimeout(done, 1000))")
        longest = max(await page.evaluate("tasks.splice(0)"), default=0)
        print(f"{what}: {f'{longest:.0f} ms' if longest else 'under 50 ms'}")

    await page.goto(f"{reader.url}/#key={reader.key}&open={group}")
    await expect(unfold.last).to_be_in_viewport()
    await report("opening")
    await log.evaluate(SCROLL, -400)
    await report("scrolling to the start")
    for index in (0, 1):
        await unfold.nth(index).click()
        await report("unfolding a log")
    await log.evaluate(SCROLL, 400)
    await report("scrolling back")


async def main(directory):
    with Installation(directory).serving(1) as installation:
        async with async_playwright() as playwright, People(installation) as people:
            chromium = installed("chromium", "chromium-browser")
            browser = await playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
            await measure(Browsers(browser), people)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        asyncio.run(main(Path(directory)))
