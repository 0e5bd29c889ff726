"""Turns, through the raw API."""

from tests.harness.waiting import becomes


def claim_body(request, **fields):
    seq = request["seq"]
    place = {"conversation_id": request["conversation_id"], "request_seq": seq, "through_seq": seq}
    return place | {"lease_seconds": 300} | fields


async def try_to_claim(agent, request, **fields):
    return await agent.request("POST", "/turns", claim_body(request, **fields))


async def claim(agent, request, **fields):
    return Turn(agent, await agent.post("/turns", **claim_body(request, **fields)))


def waiting(step_id="ask", **details):
    return {"id": step_id, "status": "waiting", "title": "rm -rf build"} | details


class Turn:
    def __init__(self, agent, claimed):
        self.agent, self.claimed, self.id = agent, claimed, claimed["id"]
        self.path = f"/turns/{self.id}"

    async def try_to(self, action, who=None, **body):
        return await (who or self.agent).request("POST", f"{self.path}/{action}", body)

    async def record(self, *steps, **fields):
        return await self.agent.call("POST", f"{self.path}/steps", {"steps": steps, **fields})

    async def finish(self, status="done", **fields):
        return await self.agent.post(f"{self.path}/finish", status=status, **fields)

    async def decide(self, who, step_id, verdict, **fields):
        return await who.post(f"{self.path}/steps/{step_id}/decision", verdict=verdict, **fields)

    async def try_to_decide(self, who, step_id="ask", verdict="allow", **fields):
        return await self.try_to(f"steps/{step_id}/decision", who, verdict=verdict, **fields)

    async def seen_by(self, who):
        return await who.get(self.path)

    async def becomes(self, who, status):
        async def read():
            return (await self.seen_by(who))["status"]

        await becomes(read, status)

    def lose(self):
        """Its lease has run out, as waiting would have it. It is short from now on."""
        change = f"UPDATE turns SET lease_until = 0, lease_ms = 1 WHERE id = '{self.id}'"
        self.agent.people.installation.sql(change)
