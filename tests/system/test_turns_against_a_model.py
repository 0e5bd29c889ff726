"""The random games of groups, with turns: who sees each, and who sees its details."""

import json
from collections import Counter
from dataclasses import dataclass
from functools import partial

import httpx
from hypothesis import HealthCheck, settings
from hypothesis.stateful import invariant, rule, run_state_machine_as_test
from websockets.sync.client import connect

from store.accounts import owners
from tests.harness import model
from tests.harness.people import message_body
from tests.harness.turns import waiting
from tests.system.test_against_a_model import GAMES, ROLES, Groups

SECRET = "hunter2"


@dataclass
class Turn:
    id: str
    agent: str
    group: model.Group
    stay: model.Stay  # the agent's, at the claim
    request: int
    span: range
    retracted_before: set
    ended_as: str | None = None

    @property
    def read(self):
        return {seq for seq in self.span if self.group.spoken.get(seq, self.agent) != self.agent}

    @property
    def status(self):
        has_place = self.group.members.get(self.agent) is self.stay
        is_stopped = not has_place or self.request in self.group.retracted
        return self.ended_as or ("stopped" if is_stopped else "waiting")


class Turns(Groups):
    """The person owns two of the three agents."""

    def __init__(self, installation, http, happened):
        super().__init__(installation, http, happened)
        self.owner, *self.owned, _ = self.keys
        for agent in self.owned:
            installation.operate(partial(owners.assign, is_human=False, owner=self.owner), agent)
            self.trusts.add((agent, self.owner))
        self.turns, self.has_seen = [], set()
        self.start_cursor = next(self.frames_of(self.owner))["cursor"]
        made = {each: {"scope": "read"} for each in self.keys}
        self.read_keys = {
            each: self.call(each, "POST", "/agents/me/keys", 201, body)["api_key"]
            for each, body in made.items()
        }

    def create(self):
        super().create()
        self.take_turn_and_go_on()

    @rule()
    def take_turn(self):
        self.send(2)
        group, agent = self.scene(*ROLES)
        owed = [each.seq for each in self.inboxes[agent] if each.group == group.id]
        requests = [seq for seq in owed if seq in group.spoken.keys() - group.retracted]
        if not requests or agent not in group.members:
            return
        request, stay = self.pick(requests[-3:]), group.members[agent]
        span = range(self.pick(range(stay.joined_seq, request + 1)), group.last_seq + 1)
        is_busy = any((e.agent, e.group, e.status) == (agent, group, "waiting") for e in self.turns)
        is_held = agent != self.owner and (group.paused or group.turns >= (group.limit or 10**6))
        body = {"conversation_id": group.id, "request_seq": request, "lease_seconds": 300}
        body |= {"from_seq": span[0], "through_seq": span[-1]}
        self.call(agent, "POST", "/turns", 403, body, self.read_keys[agent])
        claimed = self.call(agent, "POST", "/turns", 409 if is_busy or is_held else 201, body)
        if not (is_busy or is_held):
            turn = Turn(claimed["id"], agent, group, stay, request, span, {*group.retracted})
            self.turns.append(turn)
            self.has_seen |= {(each, turn.id) for each in self.keys if self.sight(each, turn)}
            self.call(
                agent, "POST", f"/turns/{turn.id}/steps", 200, {"steps": [waiting(input=SECRET)]}
            )

    @rule()
    def take_turn_and_go_on(self):
        self.take_turn()
        self.pick([self.end_turn, self.end_turn, self.add, partial(self.hide_or_read, True)])()

    @rule()
    def end_turn(self):
        if not self.turns:
            return
        turn = self.pick([each for each in self.turns if each.status == "waiting"] * 5 + self.turns)
        actor, path = self.pick([turn.agent] * 4 + [*self.keys]), f"/turns/{turn.id}"
        for action in ("stop", "finish", "steps", "steps/ask/decision"):
            body = {"status": "done", "verdict": "allow"}
            self.call(actor, "POST", f"{path}/{action}", 403, body, self.read_keys[actor])
        if actor == turn.agent:
            action, ending = "finish", "failed"
            status = 200 if turn.status in ("waiting", "failed") else 409
        else:
            action, ending = "stop", "stopped"
            may = actor == self.owner and (
                turn.agent in self.owned or turn.group.spoken[turn.request] == actor
            )
            status = 409 if turn.status == "failed" else 200
            status = 404 if not self.sight(actor, turn) else status if may else 403
        was_live = turn.status == "waiting"
        self.call(actor, "POST", f"{path}/{action}", status, {"status": ending, "error": SECRET})
        if was_live and status == 200:
            turn.ended_as, inbox = ending, self.inboxes[turn.agent]
            inbox[:] = [e for e in inbox if not (e.group == turn.group.id and e.seq in turn.span)]

    def sight(self, viewer, turn):
        stay = turn.group.members.get(viewer)
        seen = {each.seq for each in stay.history} if stay else set()
        is_owner = viewer == self.owner and turn.agent in self.owned
        if not (is_owner or turn.request in seen):
            return None
        is_teammate = viewer == turn.agent or {viewer, turn.agent} <= set(self.owned)
        sees_all = stay and stay.joined_seq <= turn.span[0] and turn.read <= seen
        has_lost_one = turn.read & turn.group.retracted - turn.retracted_before
        is_kept = turn.status == "waiting" or not has_lost_one
        return "details" if is_kept and (is_owner or (is_teammate and sees_all)) else "status"

    @invariant()
    def each_sees_what_it_may(self):
        for viewer in self.keys:
            sights = {turn.id: self.sight(viewer, turn) for turn in self.turns}
            self.has_seen |= {(viewer, each) for each, sight in sights.items() if sight}
            listed = self.call(viewer, "GET", "/turns?limit=100")["data"] if self.turns else []
            shown = [each for each in reversed(self.turns) if sights[each.id]]
            assert [(e["id"], e["status"]) for e in listed] == [(e.id, e.status) for e in shown]
            assert all(sights[each["id"]] == "details" for each in listed if each["error"])
        if self.turns:
            self.check_record(self.pick(self.keys), self.pick(self.turns))

    def check_record(self, viewer, turn):
        sight = self.sight(viewer, turn)
        self.happened[f"sees {sight}"] += 1
        record = self.call(viewer, "GET", f"/turns/{turn.id}", 200 if sight else 404)
        params = {"name": "read_turn", "arguments": {"turn_id": turn.id}}
        result = self.http.post(
            f"{next(self.urls)}/mcp",
            json={"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params},
            headers={
                "Authorization": f"Bearer {self.read_keys[viewer]}",
                "Accept": "application/json, text/event-stream",
            },
        ).json()["result"]
        assert result["isError"] == (sight is None)
        assert [SECRET in json.dumps(each) for each in (record, result)] == [sight == "details"] * 2

    def frames_of(self, viewer, **start):
        with connect(next(self.urls).replace("http", "ws") + "/v1/ws", proxy=None) as socket:
            hello = {"type": "hello", "api_key": self.keys[viewer], "observe": True}
            socket.send(json.dumps(hello | start))
            while True:
                yield json.loads(socket.recv(30))

    def teardown(self):
        super().teardown()
        for viewer in self.keys:
            for turn in self.turns:
                self.check_record(viewer, turn)
            own = self.call(viewer, "POST", "/groups", 201, {"name": "End"})["id"]
            last = self.call(viewer, "POST", "/messages", 201, message_body(own))
            for frame in self.frames_of(viewer, cursor=self.start_cursor):
                assert SECRET not in json.dumps(frame)
                if frame["type"] == "turn.updated":
                    self.happened["frame"] += 1
                    assert (viewer, frame["payload"]["id"]) in self.has_seen
                elif frame.get("payload", {}).get("id") == last["id"]:
                    break
        self.happened.update(f"turn {each.status}" for each in self.turns)


def test_the_server_agrees_with_the_model(shared_installation):
    happened = Counter()
    quick = settings(
        max_examples=GAMES, stateful_step_count=20, suppress_health_check=list(HealthCheck)
    )
    with httpx.Client(verify=False, trust_env=False, timeout=30) as http:
        run_state_machine_as_test(
            lambda: Turns(shared_installation, http, happened), settings=quick
        )
    shared_installation.check_logs()
    rare = ("sees None", "sees status", "sees details", "turn stopped", "turn failed", "frame")
    assert all(happened[what] for what in rare), happened
