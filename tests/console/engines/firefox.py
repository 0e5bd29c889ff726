"""Stock Firefox, through the WebDriver BiDi that it has built in.

Playwright's BiDi sends commands that Firefox ESR lacks, and Debian has no geckodriver for Selenium.
"""

import base64
import json
import os
import re
import subprocess
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from tests.console.engines import DESKTOP, dead_end
from tests.console.engines.actions import Actions
from tests.console.engines.bidi import session_at
from tests.harness.services import installed
from tests.harness.waiting import until

MOUSE = 6  # fine, and able to hover. With no screen, Firefox would report no pointer.
# Under remote control, Firefox switches off most of its calls home. The rest meet a dead proxy.
PREFERENCES = {
    "app.normandy.enabled": False,
    "app.shield.optoutstudies.enabled": False,
    "app.update.disabledForTesting": True,
    "browser.backup.enabled": False,
    "browser.newtab.preload": False,
    "browser.newtabpage.enabled": False,
    "datareporting.healthreport.uploadEnabled": False,
    "datareporting.usage.uploadEnabled": False,
    "devtools.jsonview.enabled": False,
    "dom.events.testing.asyncClipboard": True,
    "intl.accept_languages": "en-GB",
    "media.peerconnection.enabled": False,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.dns.disabled": True,
    "network.proxy.allow_bypass": False,
    "network.proxy.failover_direct": False,
    "network.proxy.socks": "127.0.0.1",
    "network.proxy.socks5_remote_dns": True,
    "network.proxy.type": 1,
    "network.trr.mode": 5,
    "network.websocket.delay-failed-reconnects": False,  # or one test's outage slows the next
    "nimbus.rollouts.enabled": False,
    "ui.allPointerCapabilities": MOUSE,
    "ui.primaryPointerCapabilities": MOUSE,
}
# Firefox logs a WebSocket's failure as if it were a script's error.
CUT = re.compile(r"establish a connection to the server at ws|^The connection to ws")


class Firefox:
    def __init__(self, directory):
        program, self._proxy = installed("firefox-esr", "firefox"), dead_end()
        self._log = directory / "firefox.log"
        _write_preferences(directory, self._proxy.getsockname()[1])
        options = ["--headless", "--no-remote", "--remote-debugging-port=0", "--profile", directory]
        env = os.environ | {"HOME": str(directory), "MOZ_CRASHREPORTER_DISABLE": "1"}
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [program, *options, "about:blank"], env=env, stdout=log, stderr=log
            )
        try:
            self._url = f"ws://127.0.0.1:{until(self._announced_port, 'Firefox')[1]}"
        except BaseException:
            self.stop()
            raise

    def stop(self):
        self._process.kill()
        self._process.wait()
        self._proxy.close()

    @asynccontextmanager
    async def visit(self, errors):
        capabilities = {"unhandledPromptBehavior": {"default": "accept"}}
        connecting = session_at(self._url, capabilities, partial(_note_error, errors))
        async with connecting as session, AsyncExitStack() as profiles:
            await session.send("session.subscribe", events=["log.entryAdded"])
            yield partial(_profile, session, profiles)

    def _announced_port(self):
        assert self._process.poll() is None, self._log.read_text()
        return re.search(r"ws://(?:localhost|127\.0\.0\.1):(\d+)\n", self._log.read_text())


def _write_preferences(directory, proxy_port):
    preferences = PREFERENCES | {"network.proxy.socks_port": proxy_port}
    lines = (f'user_pref("{name}", {json.dumps(value)});' for name, value in preferences.items())
    (directory / "user.js").write_text("\n".join(lines))


def _note_error(errors, entry):
    if (entry["type"], entry["level"]) == ("javascript", "error") and not CUT.search(entry["text"]):
        frames = entry.get("stackTrace", {}).get("callFrames", [])
        places = (f"    at {frame['url']}:{frame['lineNumber'] + 1}" for frame in frames)
        errors.append("\n".join([entry["text"], *places]))


async def _profile(session, profiles):
    made = await session.send("browser.createUserContext")
    profiles.push_async_callback(session.send, "browser.removeUserContext", **made)
    return _Profile(session, made["userContext"])


class _Profile:
    def __init__(self, session, name):
        self._session, self._name = session, name

    async def window(self):
        """Not a tab, which would be hidden behind the next one."""
        send = self._session.send
        made = await send("browsingContext.create", type="window", userContext=self._name)
        await send("browsingContext.setViewport", context=made["context"], viewport=DESKTOP)
        return _Window(self._session, made["context"])


class _Window(Actions):
    def __init__(self, session, context):
        self._session, self._context = session, context

    async def goto(self, url):
        await self._send("browsingContext.navigate", url=url, wait="complete")

    async def reload(self):
        await self._send("browsingContext.reload", wait="complete")

    async def close(self):
        await self.goto("about:blank")  # closing alone may not wait for `pagehide`
        await self._send("browsingContext.close")

    async def run(self, expression):
        target = {"context": self._context}
        outcome = await self._session.send(
            "script.evaluate", expression=expression, target=target, awaitPromise=True
        )
        assert outcome["type"] == "success", outcome["exceptionDetails"]["text"]
        return outcome["result"]["value"]

    async def screenshot(self):
        return base64.b64decode((await self._send("browsingContext.captureScreenshot"))["data"])

    async def perform(self, source):
        if await self.run("String(document.hasFocus())") == "false":
            await self._send("browsingContext.activate")
        await self._send("input.performActions", actions=[source])

    async def _send(self, method, **params):
        return await self._session.send(method, context=self._context, **params)
