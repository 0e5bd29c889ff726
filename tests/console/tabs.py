"""A browser's tab that behaves the same in every engine, and takes real input."""

import asyncio
import json
import time
from pathlib import Path

import pytest

from tests.harness.waiting import PATIENCE

WAYS = ("chromium", "phone", "firefox", "webkit")


def only_in(*ways):
    """A mark for a test that uses `tabs`."""
    assert set(ways) <= set(WAYS), ways
    return pytest.mark.parametrize("way", ways, indirect=True)


in_chromium = only_in("chromium")
on_a_phone = only_in("phone")
on_desktops = only_in("chromium", "firefox", "webkit")

# Each of these two gives a text that says what is missing, until it has done its work.
AIM = """async ([selector, text, mayScroll]) => {
    const names = (each) => [each.textContent, each.getAttribute("aria-label") ?? ""];
    const target = [...document.querySelectorAll(selector)].find((each) =>
        each.checkVisibility({visibilityProperty: true}) &&
        names(each).some((name) => name.includes(text ?? "")));
    if (!target) return "nothing visible matches";
    if (target.disabled) return "it is disabled";
    const points = () => [...target.getClientRects()].flatMap(({left, right, top, bottom}) => {
        const x = (Math.max(left, 0) + Math.min(right, innerWidth)) / 2;
        const [from, to] = [Math.max(top, 0), Math.min(bottom, innerHeight)];
        return [0.5, 0.25, 0.75].map((part) => [x, from + (to - from) * part].map(Math.floor));
    });
    const aim = () => points().find(([x, y]) => target.contains(document.elementFromPoint(x, y)));
    if (!aim() && mayScroll) target.scrollIntoView({block: "center", behavior: "instant"});
    const before = aim();
    await new Promise(requestAnimationFrame);
    if (!before) return "it is covered, or out of view";
    return String(aim()) === String(before) ? before : "it is moving";
}"""
FOCUS = """(selector) => {
    const target = document.querySelector(selector);
    target?.focus();
    return target === document.activeElement || "nothing that matches takes the focus";
}"""
IS_THERE = "(selector) => !!document.querySelector(selector) || 'nothing matches'"
SCROLLING_ENDS = """async () => {
    let quietFrames = 0;
    const restart = () => (quietFrames = 0);
    addEventListener("scroll", restart, true);
    while (quietFrames++ < 6) await new Promise(requestAnimationFrame);
    removeEventListener("scroll", restart, true);
}"""
TEXTS = "(selector) => [...document.querySelectorAll(selector)].map((each) => each.textContent)"


class Tabs:
    """Opens tabs, each with a storage of its own. `errors` has what their pages did not catch."""

    def __init__(self, way, new_profile, errors):
        self.is_phone, self.engine = way == "phone", "chromium" if way == "phone" else way
        self._new_profile, self.errors = new_profile, errors

    async def blank(self):
        profile = await self._new_profile()
        return Tab(self, profile, await profile.window())

    async def open(self, agent, conversation="", url=None):
        tab = await self.blank()
        await tab.goto(f"{url or agent.listen_url}/#key={agent.key}&open={conversation}")
        await tab.wait_for("main h1")
        return tab


class Tab:
    def __init__(self, tabs, profile, window):
        self.is_phone, self.engine = tabs.is_phone, tabs.engine
        self._tabs, self._profile, self._window = tabs, profile, window

    async def another(self, url=None):
        """Shares localStorage, but not sessionStorage. By default it opens this tab's address."""
        url = url or await self.evaluate("() => location.href")
        tab = Tab(self._tabs, self._profile, await self._profile.window())
        await tab.goto(url)
        return tab

    async def goto(self, url):
        await self._window.goto(url)

    async def reload(self):
        await self._window.reload()

    async def close(self):
        await self._window.close()

    async def evaluate(self, function, arg=None):
        """Values cross as JSON text, since each driver has its own ways with the odd ones."""
        call = f"({function})(JSON.parse({json.dumps(json.dumps(arg))}))"
        expression = f"(async () => JSON.stringify((await {call}) ?? null))()"
        return json.loads(await self._window.run(expression))

    async def texts(self, selector):
        return await self.evaluate(TEXTS, selector)

    async def wait_for(self, selector):
        await self._until_done(IS_THERE, selector)

    async def click(self, selector, text=None):
        """The first visible match, scrolled into view if need be. On the phone, this is a tap."""
        await self._window.click(*await self._until_done(AIM, [selector, text, True]))

    async def hover(self, selector):
        await self._window.move(*await self._until_done(AIM, [selector, None, True]))

    async def focus(self, selector):
        await self._until_done(FOCUS, selector)

    async def type(self, text):
        await self._window.type(text)

    async def press(self, key):
        await self._window.press(key)

    async def wheel(self, selector, dy):
        """Returns once the scrolling has ended. On the phone, this is a finger's drag."""
        x, y = await self._until_done(AIM, [selector, None, False])
        await self._window.wheel(x, y, round(dy))
        await self.evaluate(SCROLLING_ENDS)

    async def paste(self, text):
        await self.evaluate("(text) => navigator.clipboard.writeText(text)", text)
        await self.press("Control+v")

    async def copied(self):
        return await self.evaluate("() => navigator.clipboard.readText()")

    async def screenshot(self, path):
        await asyncio.to_thread(Path(path).write_bytes, await self._window.screenshot())

    async def _until_done(self, function, arg):
        deadline = time.monotonic() + PATIENCE
        while isinstance(outcome := await self.evaluate(function, arg), str):
            assert time.monotonic() < deadline, f"{arg}: {outcome}"
            await asyncio.sleep(0.02)
        return outcome
