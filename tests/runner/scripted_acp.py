"""An ACP agent, in plain JSON-RPC. The last word of its prompt's last message says what to do."""

import itertools
import json
import os
import re
import sys
import threading
from pathlib import Path

KINDS = ("allow_always", "allow_once", "reject_always", "reject_once")
turns = itertools.count(1)


def note(name, value):
    with Path(name).open("a") as file:
        file.write(json.dumps(value) + "\n")


def send(**fields):
    print(json.dumps({"jsonrpc": "2.0", **fields}), flush=True)


def receive():
    return json.loads(sys.stdin.readline() or sys.exit())


def update(kind, **fields):
    changed = {"sessionUpdate": kind, **fields}
    send(method="session/update", params={"sessionId": "s", "update": changed})


def say(text):
    update("agent_message_chunk", content={"type": "text", "text": text})


def ask():
    call = {"toolCallId": "t", "title": "rm -r build # @all", "rawInput": {"path": "build"}}
    update("tool_call", **call)
    options = [{"optionId": f"id-{kind}", "name": kind, "kind": kind} for kind in KINDS]
    asked = {"sessionId": "s", "toolCall": {"toolCallId": "t"}, "options": options}
    send(id="ask", method="session/request_permission", params=asked)
    while (answer := receive()).get("id") != "ask":
        pass
    return answer["result"]["outcome"].get("optionId", "cancelled")


def take_turn(text):  # noqa: C901 (one case for each word)
    note("prompts", text)
    number, words = next(turns), re.findall(r"for you]\n> .*?(\S+)\n", text)
    match words[-1]:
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
            while receive().get("method") != "session/cancel":
                pass
            return "cancelled"
        case "deaf":
            while receive():
                pass
        case "crash":
            sys.exit("out of luck")
        case "count":
            say(f"turn {number}")
        case _:
            print("a stray line that is no JSON", flush=True)
            update("agent_thought_chunk", content={"type": "text", "text": "private"})
            say("re: ")
            say(" ".join(words))
    return "end_turn"


note("pids", os.getpid())
while request := receive():
    match request.get("method"):
        case "initialize":
            send(id=request["id"], result={"protocolVersion": 1})
        case "session/new" if "logged-out" in sys.argv:
            send(id=request["id"], error={"code": -32000, "message": "Authentication required"})
        case "session/new":
            send(id=request["id"], result={"sessionId": "s"})
        case "session/prompt":
            reason = take_turn(request["params"]["prompt"][0]["text"])
            failed = isinstance(reason, dict)
            send(
                id=request["id"],
                **{"error": reason} if failed else {"result": {"stopReason": reason}},
            )
