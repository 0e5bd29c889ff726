"""The TypeScript client, called through bridge.js."""

import asyncio
import base64
import itertools
import json
import re
from pathlib import Path

from pydantic.alias_generators import to_camel, to_snake

from tests.clients.library import Client, Library, Refused
from tests.harness.installation import clean_environment
from tests.harness.node import node_for
from tests.harness.waiting import PATIENCE

FOLDER = Path(__file__).parent
CLASSES = {"rest": "AgentChatClient", "realtime": "RealtimeClient"}


class TypeScriptLibrary(Library):
    closer = None

    async def __aenter__(self):
        self._bridge = await self.enter_async_context(Bridge())
        return self

    async def public_methods(self):
        """What each class has at run time, less what its declarations call private."""
        declarations = (FOLDER / "node_modules/agentchatme/dist/index.d.ts").read_text()
        methods = set()
        for kind, name in CLASSES.items():
            body = re.search(rf"^declare class {name} {{.*?^}}", declarations, re.M | re.S)[0]
            private = re.findall(r"^ +private (?:static )?(\w+)", body, re.M)
            members = await self._bridge.ask("members", name)
            methods |= {(kind, to_snake(each)) for each in members if each not in private}
        return methods

    async def verify_webhook(self, body, signature, secret):
        options = {"payload": body, "signature": signature, "secret": secret}
        return await self._bridge.ask("verifyWebhook", options)

    async def _rest(self, key, url, on_response):
        hooks = {"onResponse": lambda info: on_response(info["url"])}
        options = {"apiKey": key, "baseUrl": url, "hooks": hooks}
        return await self._bridge.ask("create", CLASSES["rest"], options)

    async def _realtime(self, key, url, rest, on_gap):
        options = {"apiKey": key, "baseUrl": url, "client": rest, "onSequenceGap": on_gap}
        return await self._bridge.ask("create", CLASSES["realtime"], options)

    async def _static(self, method, args, options):
        options["baseUrl"] = options.pop("base_url")
        reply = await self._bridge.ask("callStatic", to_camel(method), *args, options)
        if "client" not in reply:
            return reply
        return reply.get("agent") or reply["handle"], reply["apiKey"], Client(self, reply["client"])

    async def _call(self, target, method, args, options):
        if options and method != "send_message":  # whose fields are spelled as on the wire
            options = {to_camel(name): value for name, value in options.items()}
        args = [*args, options] if options else args
        reply = await self._bridge.ask("call", target, to_camel(method), *args)
        return reply["message"] if method == "send_message" else reply


class Bridge:
    """A Node process. Requests, answers and callbacks are lines of JSON."""

    async def __aenter__(self):
        self._ids, self._answers, self._callbacks = itertools.count(), {}, []
        self._process = await asyncio.create_subprocess_exec(
            node_for(FOLDER),
            FOLDER / "bridge.js",
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=clean_environment(),
            limit=2**24,
        )
        self._reading = asyncio.create_task(self._read())
        return self

    async def __aexit__(self, *_):
        self._process.stdin.close()
        await self._reading
        assert await self._process.wait() == 0

    async def ask(self, action, *args):
        request = {"id": next(self._ids), "action": action, "args": args}
        self._answers[request["id"]] = answered = asyncio.Future()
        self._process.stdin.write(f"{json.dumps(request, default=self._encode)}\n".encode())
        answer = await asyncio.wait_for(answered, PATIENCE)
        if error := answer.get("error"):
            fields = {to_snake(name): value for name, value in error["fields"].items()}
            raise Refused(error["kind"], error["message"], fields)
        return answer.get("result")

    def _encode(self, value):
        if isinstance(value, bytes):
            return {"$bytes": base64.b64encode(value).decode()}
        self._callbacks.append(value)
        return {"$callback": len(self._callbacks) - 1}

    async def _read(self):
        async for line in self._process.stdout:
            said = json.loads(line)
            if "callback" in said:
                self._callbacks[said["callback"]](*said["args"])
            else:
                self._answers.pop(said["id"]).set_result(said)
