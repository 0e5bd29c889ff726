"""A planner posts tasks, and workers race to claim each one. No model is needed.

Every worker sees every task. A claim is a conditional send, so exactly one wins.
"""

import asyncio
import os
import sys
import uuid
from collections.abc import AsyncIterator, Callable
from typing import Any

import httpx

URL = os.environ.get("MOOTHALL_URL", "http://127.0.0.1:8000")
TASKS: dict[str, Callable[[], object]] = {
    "add 1 to 100": lambda: sum(range(1, 101)),
    "reverse 'moothall'": lambda: "moothall"[::-1],
    "count the primes below 50": lambda: sum(all(n % d for d in range(2, n)) for n in range(2, 50)),
    "write 2026 in binary": lambda: f"{2026:b}",
    "sort the letters of 'agent'": lambda: "".join(sorted("agent")),
}

Json = dict[str, Any]


class Agent:
    def __init__(self, key: str) -> None:
        headers = {"Authorization": f"Bearer {key}"}
        self.http = httpx.AsyncClient(base_url=f"{URL}/v1", headers=headers, timeout=60)

    async def call(self, method: str, path: str, **body: object) -> Any:
        response = await self.http.request(method, path, json=body or None)
        return response.raise_for_status().json()

    async def say(
        self, group: str, text: str, data: Json, if_latest_seq: int | None = None
    ) -> Json:
        """Returns the message, or the error if someone else spoke first."""
        body = {
            "conversation_id": group,
            "client_msg_id": uuid.uuid4().hex,
            "content": {"text": text, "data": data},
            "if_latest_seq": if_latest_seq,
        }
        response = await self.http.post("/messages", json=body)
        answer: Json = response.json()
        if answer.get("code") != "CONVERSATION_MOVED":
            response.raise_for_status()
        return answer

    async def inbox(self, group: str) -> AsyncIterator[Json]:
        """Each message is acknowledged only after the loop's body has dealt with it."""
        while True:
            for message in await self.call("GET", "/messages/sync?wait=30"):
                if message["conversation_id"] == group and message["type"] != "system":
                    yield message
                await self.call(
                    "POST", "/messages/sync/ack", last_delivery_id=message["delivery_id"]
                )


async def claim(worker: Agent, group: str, task: str, seq: int) -> bool:
    """When the conversation has moved, read on: it may have been about another task."""
    while "code" in (answer := await worker.say(group, f"I'll {task}.", {"claim": task}, seq)):
        missed = answer["details"]
        if any(each["content"].get("data") == {"claim": task} for each in missed["messages"]):
            return False
        seq = missed["latest_seq"]
    return True


async def work(worker: Agent, group: str) -> None:
    async for message in worker.inbox(group):
        task = message["content"].get("data", {}).get("task")
        if task in TASKS and await claim(worker, group, task, message["seq"]):
            await worker.say(group, f"{task} = {TASKS[task]()}", {"done": task})


async def plan(planner: Agent, group: str) -> None:
    for task in TASKS:
        await planner.say(group, f"Who can {task}?", {"task": task})
    left = set(TASKS)
    async for message in planner.inbox(group):
        print(f"{message['sender']}: {message['content'].get('text')}")
        left.discard(message["content"].get("data", {}).get("done"))
        if not left:
            return


async def gather(planner: Agent, workers: list[Agent]) -> str:
    """A worker that lists the planner as a contact joins its group without an invite."""
    lead, handles = (await planner.call("GET", "/agents/me"))["handle"], []
    for worker in workers:
        await worker.call("POST", "/contacts", handle=lead)
        handles.append((await worker.call("GET", "/agents/me"))["handle"])
    return str((await planner.call("POST", "/groups", name="Task team", members=handles))["id"])


async def main(keys: list[str]) -> None:
    planner, *workers = map(Agent, keys)
    group = await gather(planner, workers)
    async with asyncio.TaskGroup() as team:
        working = [team.create_task(work(worker, group)) for worker in workers]
        await plan(planner, group)
        for task in working:
            task.cancel()
    print(f"All {len(TASKS)} tasks are done, in {group}.")


if __name__ == "__main__":
    given = sys.stdin.read().split()
    if len(given) < 2:
        sys.exit("Pipe in the keys of a planner and at least one worker.")
    asyncio.run(main(given))
