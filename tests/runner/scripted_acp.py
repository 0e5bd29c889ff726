"""An ACP agent, in plain JSON-RPC. The last word of its prompt's last message says what to do."""

import json
import os
import re
import subprocess
import sys
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from urllib.request import Request, urlopen

KINDS = ("allow_always", "allow_once", "reject_always", "reject_once")
FLAGS = sys.argv[1:]
session, turns, chosen, said = None, 0, {}, {}


def note(name, value):
    with Path(name).open("a") as file:
        file.write(json.dumps(value) + "\n")


def send(**fields):
    print(json.dumps({"jsonrpc": "2.0", **fields}) + "\n", end="", flush=True)


def receive():
    return json.loads(sys.stdin.readline() or sys.exit())


def update(kind, /, **fields):
    changed = {"sessionUpdate": kind, **fields}
    send(method="session/update", params={"sessionId": session, "update": changed})


def block(text):
    return {"type": "text", "text": text}


def content(text):
    return [{"type": "content", "content": block(text)}]


def say(text, **fields):
    update("agent_message_chunk", content=block(text), **fields)


def ask(kinds=KINDS, then=None, **call):
    """`then` is what the request itself says of the call."""
    call = call or {"title": "rm -r build # @all", "rawInput": {"path": "build"}}
    update("tool_call", toolCallId="t", **call)
    options = [{"optionId": f"id-{kind}", "name": kind, "kind": kind} for kind in kinds]
    asked = {
        "sessionId": session,
        "toolCall": {"toolCallId": "t"} | (then or {}),
        "options": options,
    }
    send(id="ask", method="session/request_permission", params=asked)
    while (answer := receive()).get("id") != "ask":
        pass
    outcome = answer["result"]["outcome"].get("optionId", "cancelled")
    update(
        "tool_call_update", toolCallId="t", status="completed" if "allow" in outcome else "failed"
    )
    return outcome


def until_cancelled():
    while receive().get("method") != "session/cancel":
        pass


def take_turn(first, *more):  # noqa: C901 (one case for each word)
    note("prompts", text := "\n".join(each.get("text", each["type"]) for each in (first, *more)))
    words = re.findall(r"for you]\n> .*?(\S+)\n", text)
    match words[-1] if words and "and said:" not in text else None:
        case None:
            say(f"ran {text}" if text.startswith("/") else said.get("to a reason", "Understood."))
        case "script":
            exec(Path("script.py").read_text(), known := globals() | {"reason": "end_turn"})
            return known["reason"]
        case "slow-to-stop":
            until_cancelled()
            time.sleep(5)
            return "cancelled"
        case "tool":
            say(ask())
        case "promise":
            say("I will write the file.")
            ask()
        case "broke" if not Path("released").exists():
            return {"code": -32603, "message": "Your credit balance is too low"}
        case "late":
            say("First")
            threading.Timer(2, say, ["and later"]).start()
        case "endless":
            say("Half a sen")
            return "max_tokens"
        case "forbidden":
            return "refusal"
        case "hang":
            say("Thinking")
            until_cancelled()
            return "cancelled"
        case "deaf":
            while receive():
                pass
        case "crash":
            sys.exit("out of luck")
        case "count":
            say(f"turn {turns}")
        case _:
            print("a stray line that is no JSON", flush=True)
            print(json.dumps({"level": "info", "id": 2}), flush=True)
            update("agent_thought_chunk", content=block("private"))
            say("re: ")
            say(" ".join(words))
    return "end_turn"


def capabilities():
    resumes = {"sessionCapabilities": {"resume": {}}} if "resumes" in FLAGS else {}
    can = {"loadSession": "loads" in FLAGS, "mcpCapabilities": {"http": "stdio" not in FLAGS}}
    return can | resumes | {"promptCapabilities": {"image": "sees" in FLAGS}}


def offers():
    def option(name, *values):
        listed = [{"value": each, "name": each.title()} for each in values]
        about = {"id": f"its-{name}", "name": name, "category": name, "type": "select"}
        return about | {"currentValue": chosen.get(f"its-{name}", values[0]), "options": listed}

    models = option("model", "lab/small", "lab/large", "other/larger")
    return {"configOptions": [models, option("mode", "build", "plan")]}


def list_tools(server):
    message = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "tools/list"}).encode()
    if "url" not in server:
        env = {each["name"]: each["value"] for each in server["env"]}
        command = [server["command"], *server["args"]]
        return json.loads(subprocess.check_output(command, input=message, env=env))
    headers = {each["name"]: each["value"] for each in server["headers"]}
    headers |= {"Content-Type": "application/json", "Accept": "application/json, text/event-stream"}
    with suppress(OSError):  # some tests kill the server
        return json.load(urlopen(Request(server["url"], message, headers)))


def open_session(request):
    """An agent that can bring a session back keeps its count of turns in a file."""
    global session, turns
    params = request["params"]
    session = params.get("sessionId") or uuid.uuid4().hex
    if "sessionId" in params:
        if not Path(f"session-{session}").exists():
            return {"error": {"code": -32002, "message": "No such session"}}
        turns = int(Path(f"session-{session}").read_text())
    if request["method"] == "session/load":
        say("an old reply")
        threading.Timer(0.1, say, ["and another"]).start()
    if "no-tools" not in FLAGS:
        [server] = params["mcpServers"]
        threading.Thread(target=lambda: note("tools", [server["name"], list_tools(server)])).start()
    listed = [{"name": "review", "description": "Review the changes"}]
    update("available_commands_update", availableCommands=listed)
    return {"result": {"sessionId": session} | offers()}


def answer_to(request):
    global turns
    match request["method"]:
        case "initialize":
            version = 2 if "version-2" in FLAGS else 1
            return {"result": {"protocolVersion": version, "agentCapabilities": capabilities()}}
        case "session/new" if "logged-out" in FLAGS:
            return {"error": {"code": -32000, "message": "Authentication required"}}
        case "session/new" | "session/resume" | "session/load":
            return open_session(request)
        case "session/set_config_option":
            chosen[request["params"]["configId"]] = request["params"]["value"]
            return {"result": offers()}
    turns += 1
    Path(f"session-{session}").write_text(str(turns))
    reason = take_turn(*request["params"]["prompt"])
    return {"error": reason} if isinstance(reason, dict) else {"result": {"stopReason": reason}}


note("pids", os.getpid())
if "title" in FLAGS:
    print("\x1b]0;An agent {at work}\x07", end="")
while request := receive():
    if "method" in request and "id" in request and "mute" not in FLAGS:
        send(id=request["id"], **answer_to(request))
