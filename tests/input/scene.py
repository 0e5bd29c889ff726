"""Real things for a request to name. Each is made when it is first asked for."""

import asyncio
import base64
import hashlib
import inspect
import re
from functools import wraps
from urllib.parse import parse_qsl, urlsplit

from tests.harness import mls
from tests.harness.people import Agent, direct_body, message_body
from tests.harness.push import KEYS
from tests.harness.turns import claim, waiting

FILE = b"GIF89a, and so also an avatar"

_MLS_GROUP = b"\x01\x02"


def _once(make):
    @wraps(make)
    def made(self, *args):
        if (make, args) not in self.made:
            self.made[make, args] = asyncio.ensure_future(make(self, *args))
        return self.made[make, args]

    return made


def _mls(*header):
    return base64.b64encode(mls.header(*header)).decode()


class Scene:
    """Alice calls. Bob is her contact and in her group, and Carol is neither."""

    def __init__(self, people, number, mailbox, receiver):
        self.people, self.number, self.mailbox, self.receiver = people, number, mailbox, receiver
        self.port, self.made, self.group_id = people.nodes[0].port, {}, "grp_0"
        handles = [f"{name}-{number:05}" for name in ("alice", "bob", "carol")]
        keys = people.installation.create_agents(handles)
        self.alice, self.bob, self.carol = map(Agent, [people] * 3, handles, keys)
        self.email = f"{self.alice.handle}@port{self.port:05}.example"

    async def real(self, label, name):
        """What the field of this name should hold in that call. None if anything will do."""
        for names, calls, make in _REAL:
            if name in names.split() and re.search(calls, label):
                value = make(self) if callable(make) else make
                return await value if inspect.isawaitable(value) else value
        return None

    async def pick(self, thing, key):
        return (await thing)[key]

    async def after(self, step, value):
        await step
        return value

    @_once
    async def group(self):
        self.group_id = await self.alice.create_group(self.bob)
        return self.group_id

    @_once
    async def message(self):
        body = message_body(await self.group(), "word", client_msg_id="first")
        return await self.alice.post("/messages", **body)

    @_once
    async def cursor(self):
        """Alice is owed something after it, so no call waits."""
        first = await self.bob.post("/messages", **direct_body(self.alice, client_msg_id="1"))
        await self.bob.post("/messages", **direct_body(self.alice, client_msg_id="2"))
        return first["delivery_id"]

    @_once
    async def contact(self):
        await self.alice.trust(self.bob)
        return self.bob.handle

    @_once
    async def blocked(self):
        await self.alice.block(self.carol)
        return self.carol.handle

    @_once
    async def muted(self, kind):
        target = {"target_handle": self.bob.handle, "target_id": await self.group()}
        await self.alice.post("/mutes", target_kind=kind, **target)
        return target["target_handle" if kind == "agent" else "target_id"]

    @_once
    async def invite(self):
        [host] = self.people.installation.create_agents([handle := f"host-{self.number:05}"])
        inviter = Agent(self.people, handle, host)  # Alice may have blocked Carol
        return await inviter.invite(await inviter.create_group(), self.alice)

    @_once
    async def own_code(self):
        return await self.alice.make_code(await self.group())

    @_once
    async def others_code(self):
        return await self.carol.make_code(await self.carol.create_group())

    @_once
    async def webhook(self):
        return await self.alice.post("/webhooks", url=self.receiver.url, events=["group.deleted"])

    @_once
    async def attachment(self):
        return await self.alice.upload(FILE)

    @_once
    async def with_file(self):
        content = {"attachment_id": await self.attachment()}
        body = message_body(await self.group(), content=content, client_msg_id="file")
        return await self.alice.post("/messages", **body)

    @_once
    async def pictured(self, kind):
        name = await self.group() if kind == "groups" else self.alice.handle
        await self.alice.call("PUT", f"/{kind}/{name}/avatar", content=FILE)
        return name

    @_once
    async def link(self, method):
        if method == "PUT":
            url = urlsplit((await self.alice.declare(FILE))["upload_url"])
        else:
            url = urlsplit(await self.alice.link_to(await self.attachment()))
        return {"file_id": url.path.rpartition("/")[2], **dict(parse_qsl(url.query))}

    @_once
    async def encrypted(self, committed):
        await self.bob.post("/key-packages", last_resort=_mls(mls.KEY_PACKAGE))
        group = await self.alice.create_group(self.bob, encryption="mls")
        if committed:
            fields = ("commit", "group_info", "mls_group_id")
            commit = {name: await self.real("", name) for name in fields}
            await self.alice.post(f"/groups/{group}/commit", **commit)
        return group

    @_once
    async def key(self):
        return await self.alice.post("/agents/me/keys")

    @_once
    async def owned(self):
        self.people.assign(self.alice, [self.bob])
        return self.bob.handle

    @_once
    async def request(self):
        return await self.bob.say(await self.group())

    @_once
    async def turn(self):
        """Alice's own, with a step that waits."""
        turn = await claim(self.alice, await self.request())
        await turn.record(waiting("1"))
        return turn.id

    @_once
    async def finished_turn(self):
        """In a group of its own, since its request is then no longer owed."""
        turn = await claim(self.alice, await self.bob.say(await self.alice.create_group(self.bob)))
        return await turn.finish()

    @_once
    async def bobs_turn(self):
        await self.owned()
        turn = await claim(self.bob, await self.message())
        await turn.record(waiting("1"))
        return turn.id

    @_once
    async def failed_turn(self):
        await self.owned()
        turn = await claim(self.bob, await self.alice.tell(self.bob))
        return (await turn.finish("failed"))["id"]

    @_once
    async def schedule(self):
        body = {"conversation_id": await self.group(), "content": "word", "at": "2099-01-01"}
        return await self.alice.post("/schedules", **body)

    @_once
    async def hook(self):
        await self.owned()
        made = await self.alice.post(
            f"/groups/{await self.group()}/hooks", handle=f"hook-{self.number:05}"
        )
        return {"hook": made["id"], "secret": made["url"].rpartition("/")[2]}

    @_once
    async def inviter(self):
        await self.owned()
        self.people.let_invite(self.alice)
        return await self.group()

    @_once
    async def invitation(self):
        return await self.alice.post("/people/invitations", group_id=await self.inviter())

    @_once
    async def sign_in_link(self):
        await self.owned()
        return await self.alice.post("/agents/me/sign-in-links")

    @_once
    async def subscription(self):
        await self.owned()
        return await self.alice.post("/push/subscriptions", endpoint=self.receiver.url, keys=KEYS)

    @_once
    async def with_email(self):
        def give(_tx, agent):
            agent.email = self.email

        self.people.installation.operate(give, self.alice.handle)
        return self.alice.handle

    @_once
    async def proof(self, path):
        await self.with_email()
        handle = {"handle": f"new-{self.number:05}"} if path == "/register" else {}
        pending = await self.alice.post(path, email=self.email, **handle)
        return {**pending, "code": await self.mailbox.code_for(self.email)}


def _each_of(names, calls, thing):
    return [(name, calls, lambda s, name=name: s.pick(thing(s), name)) for name in names.split()]


# Field names, a pattern for the calls in which they mean this, and the value. The first fit wins.
_REAL = [
    *_each_of("pending_id code", "register/verify", lambda s: s.proof("/register")),
    *_each_of("pending_id code", "recover/verify", lambda s: s.proof("/agents/recover")),
    *_each_of("pending_id code", "key/verify", lambda s: s.proof("/agents/me/rotate-key")),
    *_each_of("file_id for key expires signature", "PUT /v1/files", lambda s: s.link("PUT")),
    *_each_of("file_id for key expires signature", "GET /v1/files", lambda s: s.link("GET")),
    ("code", "/people/", lambda s: s.pick(s.invitation(), "code")),
    ("handle", "/people/", lambda s: f"new-{s.number:05}"),
    ("group_id", "/people/", Scene.inviter),
    ("code", "/sign-in", lambda s: s.pick(s.sign_in_link(), "code")),
    ("id", "/push/", lambda s: s.pick(s.subscription(), "id")),
    ("endpoint", "", lambda s: s.after(s.owned(), s.receiver.url)),
    *((name, "", value) for name, value in KEYS.items()),
    *_each_of("hook secret", "/hooks", Scene.hook),
    ("handle", "/hooks", lambda s: s.after(s.owned(), f"new-{s.number:05}")),
    ("id", "/schedules", lambda s: s.pick(s.schedule(), "id")),
    ("cron", "", "0 9 29 2 *"),
    ("timezone", "", "Europe/Berlin"),
    ("id", "DELETE .*/avatar", lambda s: s.pictured("groups")),
    ("handle", "DELETE .*/avatar", lambda s: s.pictured("agents")),
    ("id", "/stop|/decision", Scene.bobs_turn),
    ("id", "/dismiss", Scene.failed_turn),
    ("id turn_id", "/turns/|read_turn", Scene.turn),
    ("step", "", "1"),
    ("request_seq from_seq through_seq", "/turns", lambda s: s.pick(s.request(), "seq")),
    ("if_latest_seq", "/turns", lambda s: s.pick(s.request(), "seq")),
    ("follows", "", lambda s: s.pick(s.finished_turn(), "id")),
    ("approvers", "", lambda s: s.after(s.owned(), s.alice.handle)),
    ("cursor", "/turns", "1"),
    ("id", "/keys/", lambda s: s.pick(s.key(), "id")),
    ("handle", "POST /v1/agents( |$)", lambda s: s.after(s.owned(), f"new-{s.number:05}")),
    ("owner", "", lambda s: s.alice.handle),
    ("is_human", "", False),
    ("handle", "/suspend|/restore", Scene.owned),
    ("cursor", "GET /v1/agents$", "abc"),
    ("reply_to_seq", "", 1),
    ("seq", "edit_message|retract_message", lambda s: s.pick(s.message(), "seq")),
    ("id", "/webhooks", lambda s: s.pick(s.webhook(), "id")),
    ("id", "/attachments", Scene.attachment),
    ("id", "PATCH /v1/messages", lambda s: s.pick(s.with_file(), "id")),
    ("id", "DELETE /v1/messages|/read$|/retract", lambda s: s.pick(s.message(), "id")),
    ("id", "/mutes", lambda s: s.muted("conversation")),
    ("id", "/group-info", lambda s: s.encrypted(True)),
    ("id", "/commit|/reset|/key-packages", lambda s: s.encrypted(False)),
    ("id", "/v1/", Scene.group),
    ("conversation_id target_id", "", Scene.group),
    ("message_id around_message_id", "", lambda s: s.pick(s.message(), "id")),
    ("attachment_id", "", Scene.attachment),
    ("invite_id", "", Scene.invite),
    ("code", "/join/", Scene.others_code),
    ("code", "", Scene.own_code),
    ("handle", "/register", lambda s: f"new-{s.number:05}"),
    ("handle", "/agents/", Scene.with_email),
    ("handle", "/mutes", lambda s: s.muted("agent")),
    ("handle", "DELETE .*/block", Scene.blocked),
    ("handle", "POST .*/members$|add_member", lambda s: s.carol.handle),
    ("handle handles to target_handle remove_members added", "", Scene.contact),
    ("members member_handles add_members", "", lambda s: s.carol.handle),
    ("sender removed", "", lambda s: s.alice.handle),
    ("q", "/directory", lambda s: s.alice.handle),
    ("q", "", lambda s: s.after(s.message(), "word")),
    ("cursor", "/members", "1"),
    ("cursor", "/groups", Scene.group),
    ("cursor after last_delivery_id handled Last-Event-ID", "", Scene.cursor),
    ("wait seconds", "", lambda s: s.after(s.cursor(), 0)),
    ("email", "", lambda s: s.email),
    ("slug", "", lambda s: f"slug{s.number}"),
    ("url avatar_url", "", lambda s: s.receiver.url),
    ("events", "", "group.deleted"),
    ("size", "/uploads", len(FILE)),
    ("sha256 signing_key_fingerprint", "", hashlib.sha256(FILE).hexdigest()),
    ("message_expiry_seconds", "", 3600),
    ("observe accept", "", True),
    ("key_packages last_resort", "", _mls(mls.KEY_PACKAGE)),
    ("commit", "", _mls(mls.PUBLIC, _MLS_GROUP, 0, mls.COMMIT)),
    ("group_info", "", _mls(mls.GROUP_INFO, _MLS_GROUP, 1)),
    ("welcome", "", _mls(mls.WELCOME)),
    ("mls_group_id", "", _MLS_GROUP.hex()),
    ("name", "/console", "main.js"),
    ("api_key", "", lambda s: s.alice.key),
    ("Authorization", "", lambda s: f"Bearer {s.alice.key}"),
    ("Host X-Forwarded-For", "", "127.0.0.1"),
    ("X-Forwarded-Proto", "", "http"),
    ("Content-Type", "", "application/json; charset=utf-8"),
    ("Content-Length", "", str(len('{"name":"word"}'))),
    ("Accept", "", "application/json, text/event-stream"),
    ("MCP-Protocol-Version", "", "2025-06-18"),
]
