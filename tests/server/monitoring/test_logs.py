import json
import re

from tests.harness.installation import altered
from tests.harness.people import People, message_body, refusal

# A bug whose error quotes what a user wrote.
QUOTING_BUG = """
import asyncio
from store.conversations import compose

def mentions_in(text):
    if not text.startswith("crash"):
        return []
    asyncio.get_running_loop().create_future().set_exception(ValueError(text))  # nobody awaits it
    return [float(text)]

compose.mentions_in = mentions_in
"""


async def test_no_secret_and_no_text_reaches_the_fullest_log(install, backend, mailbox):
    installation = install(
        **backend(),
        MOOTHALL_LOG_LEVEL="debug",
        MOOTHALL_ACCESS_LOG="on",
        MOOTHALL_SMTP_URL=mailbox.url,
    )
    node = installation.serve(command=altered(QUOTING_BUG))
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        socket = await bob.socket(options={"query": f"?api_key={bob.key}"})
        await socket.send(type="message.send", payload=message_body(group, "private words"))
        await socket.connection.send(b"\xff private words", text=True)
        await socket.handled()
        await alice.get("/search", q="private words")
        await alice.request("GET", "/private words")
        await alice.request("POST", "/messages", content=b'{"private words')
        call = {"name": "send_message", "arguments": {"text": ["private words"]}}
        await people.http.post(
            f"{node.url}/mcp",
            json={"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": call},
            headers=alice.headers | {"Accept": "application/json, text/event-stream"},
        )
        link = await alice.link_to(await alice.upload())
        await people.http.get(link)
        invite = await alice.make_code(group)
        await bob.join(invite)

        email = f"{alice.handle}@example.com"
        pending = await alice.post("/register", email=email, handle=f"n{alice.handle}")
        code = await mailbox.code_for(email)
        made = await alice.post("/register/verify", pending_id=pending["pending_id"], code=code)
        crash = await alice.request("POST", "/messages", message_body(group, "crash private words"))

    assert refusal(crash) == (500, "INTERNAL_ERROR")
    log = installation.nodes.pop().log
    node.kill()
    signature = link.rpartition("=")[2]
    for secret in (alice.key, bob.key, made["api_key"], signature, invite, "private", "@example"):
        assert secret not in log
    assert not re.search(rf"\b{code}\b", log)
    assert "route=/v1/groups/join/{code} status=422" in log
    request_id = crash.headers["x-request-id"]
    assert re.search(rf"ERROR Unexpected failure. request_id={request_id}\nTraceback", log)
    assert re.search(r"compose.py.*\nValueError\n", log, re.DOTALL)


async def test_the_log_is_json_on_request(install):
    installation = install(MOOTHALL_LOG_FORMAT="json", MOOTHALL_ACCESS_LOG="on")
    node = installation.serve(command=altered(QUOTING_BUG))
    async with People(installation) as people:
        [alice] = people("alice")
        crash = await alice.request("POST", "/messages", message_body("grp_none", "crash"))
    lines = [json.loads(line) for line in installation.nodes.pop().log.splitlines()]
    node.kill()
    *_, failure, answer = (x for x in lines if x.get("request_id") == crash.headers["x-request-id"])
    assert (failure["level"], failure["error"].splitlines()[-1]) == ("ERROR", "ValueError")
    assert (answer["method"], answer["route"], answer["status"]) == ("POST", "/v1/messages", 500)
    assert answer["agent"].startswith("agt_")
