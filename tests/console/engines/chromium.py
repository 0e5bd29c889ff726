"""Chromium, through Playwright."""

import asyncio
import itertools
import math
import threading
import time
from contextlib import asynccontextmanager
from functools import partial, wraps

from playwright.async_api import async_playwright

from tests.console.engines import DESKTOP
from tests.harness.services import free_port, installed

# Chromium would otherwise call its maker's hosts.
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
]
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}
TOUCH_SLOP = 15  # how far a finger moves before the page follows it
CLIPBOARD = ["clipboard-read", "clipboard-write"]


def _on_its_loop(method):
    @wraps(method)
    async def call(self, *arguments):
        work = asyncio.run_coroutine_threadsafe(method(self, *arguments), self._loop)
        return await asyncio.wrap_future(work)

    return call


class Chromium:
    """Playwright is bound to an event loop, and a test's loop ends with it. So it gets its own."""

    def __init__(self):
        program, port = installed("chromium", "chromium-browser"), free_port()
        self.debugging_url = f"http://127.0.0.1:{port}"
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._launch(program, port), self._loop).result()

    def stop(self):
        asyncio.run_coroutine_threadsafe(self._quit(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    @asynccontextmanager
    async def visit(self, errors, is_phone=False):
        try:
            yield partial(self._profile, errors, is_phone)
        finally:
            await self._close_profiles()

    async def _launch(self, program, port):
        self._playwright = await async_playwright().start()
        self._browser = await self._playwright.chromium.launch(
            executable_path=program, args=[*OFFLINE, f"--remote-debugging-port={port}"]
        )

    async def _quit(self):
        await self._browser.close()
        await self._playwright.stop()

    @_on_its_loop
    async def _profile(self, errors, is_phone):
        screen = PHONE if is_phone else {"viewport": DESKTOP}
        context = await self._browser.new_context(locale="en-GB", permissions=CLIPBOARD, **screen)
        context.on("weberror", lambda event: errors.append(event.error.stack or str(event.error)))
        return _Profile(self._loop, context, _PhoneWindow if is_phone else _Window)

    @_on_its_loop
    async def _close_profiles(self):
        for context in self._browser.contexts:
            await context.close()


class _Profile:
    def __init__(self, loop, context, window_class):
        self._loop, self._context, self._window_class = loop, context, window_class

    @_on_its_loop
    async def window(self):
        return self._window_class(self._loop, await self._context.new_page())


class _Window:
    def __init__(self, loop, page):
        self._loop, self._page = loop, page

    @_on_its_loop
    async def goto(self, url):
        await self._page.goto(url)

    @_on_its_loop
    async def reload(self):
        await self._page.reload()

    @_on_its_loop
    async def close(self):
        await self._page.goto("about:blank")  # closing alone may not wait for `pagehide`
        await self._page.close()

    @_on_its_loop
    async def run(self, expression):
        return await self._page.evaluate(expression)

    @_on_its_loop
    async def screenshot(self):
        return await self._page.screenshot(caret="initial")  # hiding it breaks the page's policy

    @_on_its_loop
    async def move(self, x, y):
        await self._page.mouse.move(x, y)

    @_on_its_loop
    async def click(self, x, y):
        await self._page.mouse.click(x, y)

    @_on_its_loop
    async def wheel(self, x, y, dy):
        await self._page.mouse.move(x, y)
        await self._page.mouse.wheel(0, dy)

    @_on_its_loop
    async def type(self, text):
        await self._page.keyboard.type(text)

    @_on_its_loop
    async def press(self, key):
        await self._page.keyboard.press(key)


class _PhoneWindow(_Window):
    @_on_its_loop
    async def click(self, x, y):
        await self._page.touchscreen.tap(x, y)

    @_on_its_loop
    async def wheel(self, x, y, dy):
        session = await self._page.context.new_cdp_session(self._page)
        clock = itertools.count(time.time() - 1, 0.2)  # a finger that is so slow does not fling

        async def touch(kind, *heights):
            points = [{"x": x, "y": height} for height in heights]
            event = {"type": kind, "touchPoints": points, "timestamp": next(clock)}
            await session.send("Input.dispatchTouchEvent", event)

        await touch("touchStart", y)
        way = abs(dy) + TOUCH_SLOP
        for gone in (way / 2, way - 2, way - 1, way):  # slowly at last, as Chromium extrapolates
            await touch("touchMove", y - math.copysign(gone, dy))
        await touch("touchEnd")
        await session.detach()
