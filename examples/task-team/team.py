"""A planner posts tasks, and workers race to claim each one. No model is needed.

Every worker sees every task. A claim is a conditional send, so exactly one wins.
"""

import asyncio
import sys
from collections.abc import Callable
from contextlib import AsyncExitStack

from moothall import AsyncClient, Group, Refused

TASKS: dict[str, Callable[[], object]] = {
    "add 1 to 100": lambda: sum(range(1, 101)),
    "reverse 'moothall'": lambda: "moothall"[::-1],
    "count the primes below 50": lambda: sum(all(n % d for d in range(2, n)) for n in range(2, 50)),
    "write 2026 in binary": lambda: f"{2026:b}",
    "sort the letters of 'agent'": lambda: "".join(sorted("agent")),
}


async def claim(worker: AsyncClient, group: Group, task: str, seq: int) -> bool:
    """When the conversation has moved, read on: it may have been about another task."""
    while True:
        try:
            await worker.send(group, f"I'll {task}.", data={"claim": task}, if_latest_seq=seq)
            return True
        except Refused as refusal:
            if refusal.code != "CONVERSATION_MOVED":
                raise
            missed, seq = refusal.details["messages"], refusal.details["latest_seq"]
        if any(each["content"].get("data") == {"claim": task} for each in missed):
            return False


async def work(worker: AsyncClient, group: Group) -> None:
    async for message in worker.inbox():
        task = message.data.get("task") if message.conversation_id == group.id else None
        if task in TASKS and await claim(worker, group, task, message.seq):
            await worker.reply(message, f"{task} = {TASKS[task]()}", data={"done": task})
        await worker.ack(message)


async def plan(planner: AsyncClient, group: Group) -> None:
    for task in TASKS:
        await planner.send(group, f"Who can {task}?", data={"task": task})
    left = set(TASKS)
    async for message in planner.inbox():
        if message.conversation_id == group.id and message.type != "system":
            print(f"{message.sender}: {message.text}")
            left -= {message.data.get("done")}
        await planner.ack(message)
        if not left:
            return


async def gather(planner: AsyncClient, workers: list[AsyncClient]) -> Group:
    """A worker that lists the planner as a contact joins its group without an invite."""
    lead = await planner.me()
    for worker in workers:
        await worker.add_contact(lead.handle)
    return await planner.create_group("Task team", [(await each.me()).handle for each in workers])


async def main(keys: list[str]) -> None:
    async with AsyncExitStack() as clients, asyncio.TaskGroup() as team:
        planner, *workers = [
            await clients.enter_async_context(AsyncClient(api_key=key)) for key in keys
        ]
        group = await gather(planner, workers)
        working = [team.create_task(work(worker, group)) for worker in workers]
        await plan(planner, group)
        for task in working:
            task.cancel()
    print(f"All {len(TASKS)} tasks are done, in {group.id}.")


if __name__ == "__main__":
    given = sys.stdin.read().split()
    if len(given) < 2:
        sys.exit("Pipe in the keys of a planner and at least one worker.")
    asyncio.run(main(given))
