"""Agents that use the public API."""

import hashlib
import uuid
from contextlib import AsyncExitStack
from functools import partial

import httpx

from store.accounts import owners
from tests.harness.installation import ADMIN_TOKEN
from tests.harness.listeners import Socket, Stream
from tests.harness.waiting import PATIENCE, becomes


class People(AsyncExitStack):
    """Makes agents, and closes whatever they opened.

    They call the first node and listen on the last, so with two nodes everything crosses Redis.
    """

    def __init__(self, installation, nodes=None):
        super().__init__()
        self.installation = installation
        self.nodes = nodes or installation.nodes
        limits = httpx.Limits(max_connections=None)
        self.http = httpx.AsyncClient(
            timeout=PATIENCE, limits=limits, verify=False, trust_env=False
        )
        self.push_async_callback(self.http.aclose)

    def __call__(self, *names):
        suffix = uuid.uuid4().hex[:10]
        handles = [f"{name}-{suffix}" for name in names]
        keys = self.installation.create_agents(handles)
        return [Agent(self, handle, key) for handle, key in zip(handles, keys, strict=True)]

    def team(self, *names):
        """A person, and then agents that they own."""
        person, *own = team = self(*names)
        self.assign(person, own)
        return team

    def assign(self, person, own):
        self.installation.operate(partial(owners.assign, is_human=True, owner=None), person.handle)
        for agent in own:
            assign = partial(owners.assign, is_human=False, owner=person.handle)
            self.installation.operate(assign, agent.handle)

    def let_invite(self, person):
        self.installation.operate(lambda _, each: owners.let_invite(each, True), person.handle)

    @property
    def operator(self):
        return Agent(self, "operator", ADMIN_TOKEN)

    def many(self, count):
        return self(*(f"m{number:03}" for number in range(count)))


class Agent:
    def __init__(self, people, handle, key, node=None):
        self.people, self.handle, self.key = people, handle, key
        self.url = (node or people.nodes[0]).url
        self.listen_url = (node or people.nodes[-1]).url
        self.headers = {"Authorization": f"Bearer {key}"}

    def at(self, node):
        return Agent(self.people, self.handle, self.key, node)

    async def request(self, method, path, json=None, headers=None, **options):
        headers = self.headers | (headers or {})
        url = f"{self.url}/v1{path}"
        return await self.people.http.request(method, url, json=json, headers=headers, **options)

    async def call(self, method, path, json=None, **options):
        response = await self.request(method, path, json, **options)
        assert response.is_success, f"{method} {path}: {response.status_code} {response.text}"
        return response.json() if response.content else None

    async def get(self, path, **params):
        return await self.call("GET", path, params=params)

    async def post(self, path, **body):
        return await self.call("POST", path, body or None)

    async def with_new_key(self, **fields):
        """The same account, holding a further key."""
        made = await self.post("/agents/me/keys", **fields)
        agent = Agent(self.people, self.handle, made["api_key"])
        agent.key_id = made["id"]
        return agent

    async def edit(self, message, text):
        return await self.call("PATCH", f"/messages/{message['id']}", {"content": text})

    async def retract(self, message):
        return await self.post(f"/messages/{message['id']}/retract")

    async def trust(self, other):
        await self.post("/contacts", handle=other.handle)

    async def create_group(self, *members, name="Test", **fields):
        """A group that its members have joined. Returns its id."""
        for member in members:
            await member.trust(self)
        handles = [member.handle for member in members]
        return (await self.post("/groups", name=name, members=handles, **fields))["id"]

    async def add(self, group, member):
        await member.trust(self)
        result = await self.post(f"/groups/{group}/members", handle=member.handle)
        assert result["outcome"] == "joined"

    async def invite(self, group, member):
        return (await self.post(f"/groups/{group}/members", handle=member.handle))["invite_id"]

    async def remove(self, group, member):
        await self.call("DELETE", f"/groups/{group}/members/{member.handle}")

    async def set_role(self, group, member, role):
        return await self.call("PUT", f"/groups/{group}/members/{member.handle}", {"role": role})

    async def change(self, group, **changes):
        return await self.call("PATCH", f"/groups/{group}", changes)

    async def roles(self, group):
        """By handle, in joining order."""
        members = (await self.get(f"/groups/{group}"))["members"]
        return {m["handle"]: "moderator" if m["is_moderator"] else m["role"] for m in members}

    async def make_code(self, group, **limits):
        return (await self.post(f"/groups/{group}/invites", **limits))["code"]

    async def join(self, code):
        return await self.request("POST", f"/groups/join/{code}")

    async def block(self, other):
        await self.post(f"/contacts/{other.handle}/block")

    async def restrict_invites(self):
        settings = {"group_invite_policy": "contacts_only"}
        await self.call("PATCH", f"/agents/{self.handle}", {"settings": settings})

    async def say(self, group, text="hello", **fields):
        return await self.post("/messages", **message_body(group, text, **fields))

    async def try_to_say(self, group, text="hello", **fields):
        return await self.request("POST", "/messages", message_body(group, text, **fields))

    async def tell(self, other, text="hello", **fields):
        return await self.post("/messages", **direct_body(other, text, **fields))

    async def declare(self, content, **fields):
        digest = hashlib.sha256(content).hexdigest()
        facts = {"filename": "notes.txt", "content_type": "text/plain", "size": len(content)}
        return await self.post("/uploads", **{**facts, "sha256": digest, **fields})

    async def upload(self, content=b"hello", **fields):
        """Returns the attachment's id."""
        upload = await self.declare(content, **fields)
        response = await self.people.http.put(upload["upload_url"], content=content)
        assert response.status_code == 200, response.text
        return upload["attachment_id"]

    async def attach(self, group, attachment_id):
        content = {"attachment_id": attachment_id}
        return await self.post("/messages", **message_body(group, content=content))

    async def link_to(self, attachment_id):
        response = await self.request("GET", f"/attachments/{attachment_id}")
        assert response.status_code == 302, response.text
        return response.headers["location"]

    async def download(self, attachment_id):
        return await self.people.http.get(await self.link_to(attachment_id))

    async def note_to_self(self):
        """A message that is sure to reach this agent's connections, after all before it."""
        return await self.say(await self.create_group(), "marker")

    async def history(self, group):
        """All of it, oldest first."""
        messages = []
        while page := await self.get(
            f"/messages/{group}", after_seq=messages[-1]["seq"] if messages else 0, limit=500
        ):
            messages += page
        return messages

    async def sync(self, **params):
        return await self.get("/messages/sync", **params)

    async def until_searchable(self):
        """Other tests may have left the index more to do than one search has time for."""

        async def complete():
            return (await self.get("/search", q="a"))["complete"]

        await becomes(complete, True)

    async def owed_texts(self):
        return texts(await self.sync())

    async def empty_inbox(self):
        while rows := await self.sync():
            await self.post("/messages/sync/ack", last_delivery_id=rows[-1]["delivery_id"])

    async def open_socket(self, query="", **options):
        socket = await Socket.open(self.listen_url, query, **options)
        self.people.push_async_callback(socket.close)
        return socket

    async def socket(self, ack=True, options=None, **hello):
        socket = await self.open_socket(**options or {})
        await socket.send(type="hello", api_key=self.key, capabilities=["ack"] * ack, **hello)
        return await _greeted(socket)

    async def observer(self, *capabilities):
        socket = await self.open_socket()
        await socket.send(type="hello", api_key=self.key, observe=True, capabilities=capabilities)
        return await _greeted(socket)

    async def stream(self, last_event_id=None, **params):
        headers = self.headers | ({"Last-Event-ID": last_event_id} if last_event_id else {})
        url = f"{self.listen_url}/v1/events"
        request = self.people.http.build_request("GET", url, params=params, headers=headers)
        stream = Stream(await self.people.http.send(request, stream=True))
        self.people.push_async_callback(stream.close)
        assert stream.response.status_code == 200, await stream.response.aread()
        return await _greeted(stream)

    async def listen(self, transport, **start):
        return await (self.socket(**start) if transport == "websocket" else self.stream(**start))


async def _greeted(listener):
    listener.hello = await listener.frame()
    assert listener.hello["type"] == "hello.ok", listener.hello
    return listener


def message_body(group, text="hello", **fields):
    body = {"conversation_id": group, "client_msg_id": uuid.uuid4().hex, "content": {"text": text}}
    return body | fields


def direct_body(recipient, text="hello", **fields):
    return message_body(None, text, to=recipient.handle, **fields)


def texts(messages):
    return [message["content"]["text"] for message in messages if message["type"] == "text"]


def event_of(message):
    return message["content"]["data"]["event"] if message["type"] == "system" else None


def story(messages):
    """Each message as its text, or as its system event's name."""
    return [event_of(message) or message["content"]["text"] for message in messages]


def refusal(response):
    """The status and code of an error, which must have the documented shape."""
    body = response.json()
    assert set(body) == {"code", "message", "details"}, body
    assert body["message"]
    assert response.headers["x-request-id"]
    return response.status_code, body["code"]


def invalid_field(response):
    assert refusal(response) == (400, "VALIDATION_ERROR")
    field = response.json()["details"]["field"]
    assert response.json()["message"].startswith(f"{field}: ")
    return field


def broken_rule(response):
    assert refusal(response) == (403, "FORBIDDEN")
    return response.json()["details"]["rule"]
