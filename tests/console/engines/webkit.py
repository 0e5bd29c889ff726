"""WebKitGTK's MiniBrowser, through its WebDriver.

It has one storage for a process, and no headless mode. So each profile takes a seat: a driver and
a virtual screen. The seats last, and a browser starts in one about as fast as a window would open.
"""

import asyncio
import base64
import json
import os
import subprocess
import uuid
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from urllib.parse import urldefrag

import httpx

from tests.console.engines import DESKTOP, dead_end
from tests.console.engines.actions import Actions
from tests.harness.services import QUIET, free_port, installed, is_listening
from tests.harness.waiting import PATIENCE, becomes, until

OPTIONS = ["--automation", "--javascript-can-access-clipboard=true"]
ENVIRONMENT = {
    "GDK_BACKEND": "x11",
    "GSETTINGS_BACKEND": "memory",
    "NO_AT_BRIDGE": "1",
    "WEBKIT_DISABLE_COMPOSITING_MODE": "1",
}
# With no window manager, the window under the middle of the screen has the focus.
SCREEN, IN_FRONT, ASIDE = "1400x1000x24", {"x": 0, "y": 0}, {"x": 800, "y": 0}
TOOLBAR_HEIGHT = 38
EDIT_MENU = {"Control+z": "'undo'", "Control+Shift+z": "'redo'"}
NOTE_KEYS = "addEventListener('keydown', (event) => (window.lastKey = event), true)"
# The driver has no log, and the browser prints nothing while it is driven. So the page keeps one.
TAKE_ERRORS = """(() => {
    if (!window.uncaught) {
        const note = (error) => uncaught.push(`${error}\\n${error?.stack ?? ""}`);
        window.uncaught = [];
        addEventListener("error", (event) => note(event.error ?? event.message));
        addEventListener("unhandledrejection", (event) => note(event.reason));
    }
    return uncaught.splice(0);
})()"""
HAS_LOADED = "!window.isLeft && document.readyState === 'complete'"


class DriverError(Exception):
    pass


class WebKit:
    def __init__(self, directory):
        debian = Path("/usr/lib").glob("*/webkit2gtk-4.*/MiniBrowser")
        self._programs = installed("Xvfb"), installed("WebKitWebDriver")
        self._browser = installed("MiniBrowser", *debian)
        self._directory, self._proxy, self._seats = directory, dead_end(), []

    def stop(self):
        for seat in self._seats:
            seat.stop()
        self._proxy.close()

    @asynccontextmanager
    async def visit(self, errors):
        async with AsyncExitStack() as profiles:
            yield lambda: profiles.enter_async_context(self._profile(errors))

    @asynccontextmanager
    async def _profile(self, errors):
        async with AsyncExitStack() as stack:
            http = httpx.AsyncClient(timeout=PATIENCE, trust_env=False, verify=False)
            seat, profile = await self._start(await stack.enter_async_context(http), errors)
            stack.callback(self._seats.append, seat)
            stack.push_async_callback(profile.send, "DELETE", "")
            yield profile
            for window in profile.windows:
                await window.collect_errors()

    async def _start(self, http, errors, tries=3):
        """Now and then the driver never answers for a new browser, before any page is open."""
        seat = self._seats.pop() if self._seats else _Seat(*self._programs, self._directory)
        profile = _Profile(http, seat.url, errors)
        try:
            await profile.start(self._capabilities())
        except (httpx.TransportError, DriverError):
            seat.stop()
            if tries == 1:
                raise
            return await self._start(http, errors, tries - 1)
        return seat, profile

    def _capabilities(self):
        nowhere = f"127.0.0.1:{self._proxy.getsockname()[1]}"
        proxy = {"httpProxy": nowhere, "sslProxy": nowhere, "noProxy": ["127.0.0.1"]}
        return {
            "pageLoadStrategy": "none",  # so that errors are noted before the page's modules run
            "proxy": {"proxyType": "manual", **proxy},
            "unhandledPromptBehavior": "accept",
            "webkitgtk:browserOptions": {"binary": str(self._browser), "args": OPTIONS},
        }


class _Seat:
    def __init__(self, xvfb, driver, directory):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}/session"
        options = ["-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", SCREEN]
        self._screen = subprocess.Popen(
            [xvfb, *options], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        )
        display = f":{self._screen.stdout.readline().strip()}"
        env = os.environ | ENVIRONMENT | {"DISPLAY": display, "HOME": str(directory)}
        command = [driver, "--host=127.0.0.1", f"--port={port}"]
        self._driver = subprocess.Popen(command, env=env, **QUIET)
        until(lambda: is_listening(port), "WebKit's driver")

    def stop(self):
        for process in self._driver, self._screen:
            process.terminate()
            process.communicate()


class _Profile:
    def __init__(self, http, url, errors):
        self._http, self._url, self._turn = http, url, asyncio.Lock()
        self.errors, self.windows = errors, []

    async def start(self, capabilities):
        session = await self.send("POST", "", capabilities={"alwaysMatch": capabilities})
        self._url += f"/{session['sessionId']}"
        self._current = self._unused = await self.send("GET", "/window")

    async def window(self):
        handle, self._unused = self._unused, None
        handle = handle or (await self.send("POST", "/window/new", type="window"))["handle"]
        size = DESKTOP | {"height": DESKTOP["height"] + TOOLBAR_HEIGHT}
        await self.send_to(handle, "POST", "/window/rect", **size)
        self.windows.append(_Window(self, handle))
        return self.windows[-1]

    async def send_to(self, handle, method, path, **body):
        """The driver has one current window."""
        async with self._turn:
            if handle != self._current:
                await self.send("POST", "/window/rect", **ASIDE)
                await self.send("POST", "/window", handle=handle)
                await self.send("POST", "/window/rect", **IN_FRONT)
                self._current = handle
            return await self.send(method, path, **body)

    async def send(self, method, path, **body):
        body = body if method == "POST" else None
        response = await self._http.request(method, self._url + path, json=body)
        if response.is_error:
            raise DriverError(f"{path}: {response.text}")
        return response.json()["value"]


class _Window(Actions):
    def __init__(self, profile, handle):
        self._profile, self._handle = profile, handle

    async def goto(self, url):
        here = urldefrag(await self.run("location.href")).url
        if url.startswith(f"{here}#"):
            await self.run(f"location.assign({json.dumps(url)})")
        else:
            await self._load("/url", url=url)

    async def reload(self):
        await self._load("/refresh")

    async def close(self):
        """The window stays, since the profile's storage would end with its last one."""
        await self.goto("about:blank")

    async def run(self, expression):
        await self.collect_errors()
        return await self._execute(expression)

    async def collect_errors(self):
        self._profile.errors += await self._execute(TAKE_ERRORS)

    async def screenshot(self):
        return base64.b64decode(await self._send("GET", "/screenshot"))

    async def press(self, key):
        """WebKitGTK leaves undoing to the browser around it, whose keys the driver bypasses."""
        if key not in EDIT_MENU:
            return await super().press(key)
        await self.run(NOTE_KEYS)
        await super().press(key)
        return await self.run(f"lastKey.defaultPrevented || document.execCommand({EDIT_MENU[key]})")

    async def perform(self, source):
        if source["type"] == "wheel":  # it would subtract the same wheel's last step from this one
            source = source | {"id": uuid.uuid4().hex}
        await self._send("POST", "/actions", actions=[source])

    async def _load(self, path, **body):
        await self.run("window.isLeft = true")
        await self._send("POST", path, **body)
        await becomes(self._has_loaded, True)

    async def _has_loaded(self):
        with suppress(DriverError, TimeoutError):  # a script may be dropped with its page
            return await asyncio.wait_for(self.run(HAS_LOADED), 1)

    async def _execute(self, expression):
        return await self._send("POST", "/execute/sync", script=f"return {expression}", args=[])

    async def _send(self, method, path, **body):
        return await self._profile.send_to(self._handle, method, path, **body)
