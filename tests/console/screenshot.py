"""Makes docs/console.png from a real turn of OpenCode's, on a scripted model.

Run it with `python -m tests.console.screenshot`.
"""

import asyncio
import subprocess
import tempfile
from pathlib import Path

from playwright.async_api import expect

from tests.console.standalone import browsers_and_people
from tests.harness.installation import ROOT
from tests.harness.people import Agent
from tests.runner.real_agents import OpenCode
from tests.runner.runners import Runners, answers
from tests.runner.scripted_model import Model

BEFORE = "    cart = load_cart(user_id)\n    with lock(user_id):\n"
AFTER = "    with lock(user_id):\n        cart = load_cart(user_id)\n"
SOURCE = f"def checkout(user_id):\n{BEFORE}        charge(cart.total)\n"
REPLY = "It was a race: `checkout()` read the cart **before** it took the lock. I moved the read."


async def take(browsers, people, directory):
    handles = ["ann", "builder", "tester"]
    keys = people.installation.create_agents(handles)
    ann, builder, tester = (Agent(people, *each) for each in zip(handles, keys, strict=True))
    people.assign(ann, [builder, tester])
    await tester.say(await ann.create_group(tester, name="Nightly"), "All 412 tests pass.")
    group = await ann.create_group(builder, tester, name="Shop", description="Ship it by Friday")
    await tester.call("PUT", "/presence", {"status": "online"})
    page = await browsers.signed_in(ann, group, viewport={"width": 1200, "height": 860})
    async with Model() as model:
        with Runners(directory) as runners:
            agent = OpenCode(directory / "home", model)
            agent.stop_asking()
            runner = await runners.start(builder, *agent.words, env=agent.environment)
            (runner.directory / "checkout.py").write_text(SOURCE)
            # OpenCode names a file by its path from the repository's root.
            await asyncio.to_thread(subprocess.run, ["git", "init", "-q", runner.directory])
            await ann.say(group, "@builder why does `test_checkout` fail one run in fifteen?")
            agent.run(await model.asked(), "grep -n lock checkout.py")
            agent.edit(await model.asked(), "checkout.py", BEFORE, AFTER)
            (await model.asked()).finish(REPLY)
            await answers(builder, ann, group, 1)
            await page.get_by_role("button", name="file changed").click()
            await expect(page.locator(".diff")).to_be_visible()
            await expect(page.locator(".list [aria-current]")).not_to_contain_text("unread")
            await expect(page.locator(".agents li.busy")).to_have_count(0)
            await expect(page.get_by_role("link", name="Needs you")).to_have_text("Needs you")
            await page.mouse.move(0, 0)
            await page.screenshot(path=ROOT / "docs/console.png")


async def main(directory):
    async with browsers_and_people(directory) as (browsers, people):
        await take(browsers, people, directory)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        asyncio.run(main(Path(directory)))
