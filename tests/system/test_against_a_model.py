"""Random steps, played on the server and on a plain model, must give each agent the same view."""

import itertools
import os
import random
import uuid
from collections import Counter
from functools import partial

import httpx
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from store.accounts import owners
from tests.harness import model
from tests.harness.people import message_body, story

GAMES = int(os.environ.get("MODEL_GAMES", "10"))
AGENTS = 4
ROLES = ("admin", "moderator", "member")


def as_model(messages):
    return [
        model.Message(
            message["conversation_id"],
            message["seq"],
            message["sender"],
            says,
            tuple(message["context"]["mentions"]),
            message.get("reply_to_seq"),
        )
        for message, says in zip(messages, story(messages), strict=True)
    ]


class Groups(RuleBasedStateMachine):
    def __init__(self, installation, http, happened):
        super().__init__()
        self.http, self.happened = http, happened
        self.node_count = len(installation.nodes)
        self.urls = itertools.cycle(node.url for node in installation.nodes)
        handles = [f"a{number}-{uuid.uuid4().hex[:12]}" for number in range(AGENTS)]
        self.keys = dict(zip(handles, installation.create_agents(handles), strict=True))
        self.people = handles[:1]
        installation.operate(partial(owners.assign, is_human=True, owner=None), handles[0])
        self.first_keys, self.key_ids = dict(self.keys), {}
        self.inboxes = {handle: [] for handle in handles}
        self.groups, self.touched = [], set()
        # Most adds join at once, and the rest need an invite.
        self.trusts = {pair for n, pair in enumerate(itertools.permutations(handles, 2)) if n % 4}
        for agent, other in self.trusts:
            self.call(agent, "POST", "/contacts", 201, {"handle": other})

    def call(self, agent, method, path, status=200, body=None, key=None):
        headers = {"Authorization": f"Bearer {key or self.keys[agent]}"}
        response = self.http.request(
            method, f"{next(self.urls)}/v1{path}", json=body, headers=headers
        )
        assert response.status_code == status, response.text
        return response.content and response.json()

    def scene(self, *likely_roles):
        """Mostly a living group and one who may act in it, so that most steps change something."""
        group = self.pick([group for group in self.groups if group.members] * 9 + self.groups)
        likely = [agent for agent, stay in group.members.items() if stay.role in likely_roles]
        self.touched.add(group)
        return group, self.pick([*likely * 12, *group.members, *self.keys])

    @initialize(seed=st.integers())
    def start(self, seed):
        # Hypothesis chooses the steps. Its own values lean to zero, so dice choose who takes them.
        dice = random.Random(seed + self.node_count)  # each database gets other games
        self.pick = lambda options: dice.choice(list(options))
        self.create()

    @precondition(lambda self: sum(bool(group.members) for group in self.groups) < 2)
    @rule()
    def create(self):
        creator = self.pick(self.keys)
        group_id = self.call(creator, "POST", "/groups", 201, {"name": "Test"})["id"]
        self.groups.append(model.Group(group_id, creator, self.inboxes, self.people))
        for agent in self.keys:
            self.add_to(self.groups[-1], creator, agent)
        self.set_role()

    @precondition(lambda self: any(g.members and g.ever - {*g.members} for g in self.groups))
    @rule()
    def rejoin(self):
        group = self.pick(g for g in self.groups if g.members and g.ever - {*g.members})
        admins = [agent for agent, stay in group.members.items() if stay.role == "admin"]
        self.add_to(group, self.pick(admins), self.pick(sorted(group.ever - {*group.members})))

    @rule()
    def add(self):
        group, actor = self.scene("admin")
        outside = [agent for agent in self.keys if agent not in group.members]
        self.add_to(group, actor, self.pick([*outside * 6, *self.keys]))

    def add_to(self, group, actor, agent):
        self.touched.add(group)
        status = group.add(actor, agent, (agent, actor) in self.trusts)
        result = self.call(actor, "POST", f"/groups/{group.id}/members", status, {"handle": agent})
        if "invite_id" in result:
            group.invites[agent] = result["invite_id"]

    @precondition(lambda self: any(group.invites for group in self.groups))
    @rule()
    def accept(self):
        pending = [(group, *held) for group in self.groups for held in group.invites.items()]
        group, agent, invite_id = self.pick(pending)
        self.touched.add(group)
        self.call(agent, "POST", f"/groups/invites/{invite_id}/accept", group.accept(agent))

    @rule(count=st.integers(1, 3))
    def send(self, count):
        for _ in range(count):
            group, sender = self.scene(*ROLES)
            text = f"text {group.last_seq}"
            seq = self.pick([None, self.pick(range(1, group.last_seq + 2))])
            body = message_body(group.id, text, reply_to_seq=seq)
            self.call(sender, "POST", "/messages", group.send(sender, text, seq), body)

    @rule()
    def send_and_correct(self):
        self.send(2)
        for retract in (False, True, self.pick([False, True])):
            self.correct(retract)

    def correct(self, retract):
        group, witness = self.scene(*ROLES)
        seen = group.members[witness].history if witness in group.members else []
        if shown := [each for each in seen if each.seq not in group.hidden]:
            message = self.pick([each for each in shown if each.says[:4] == "text"] * 9 + shown)
            actor = self.pick([message.sender] * 6 + list(self.keys))
            path = f"/messages/{self.id_of(witness, message)}"
            text = None if retract else f"text {self.pick(range(10**6))} edited"
            request = ("POST", f"{path}/retract") if retract else ("PATCH", path)
            self.call(actor, *request, group.correct(actor, message, text), {"content": text})

    @rule()
    def pause_or_limit(self):
        group, actor = self.scene("admin")
        if group.paused or self.pick([True, False, False]):
            paused = not group.paused
            status, body = group.pause(actor, paused), {"agents_paused": paused}
        else:
            limit = self.pick([None, 1, 1, 2])
            status, body = group.set_limit(actor, limit), {"max_agent_turns": limit}
        self.call(actor, "PATCH", f"/groups/{group.id}", status, body)
        self.send(4)

    @rule()
    def change_key(self):
        """To a further key, or back to the first by revoking that."""
        group, agent = self.scene(*ROLES)
        if agent not in self.key_ids:
            made = self.call(agent, "POST", "/agents/me/keys", 201)
            self.keys[agent], self.key_ids[agent] = made["api_key"], made["id"]
            return
        self.call(agent, "DELETE", f"/agents/me/keys/{self.key_ids.pop(agent)}", 204)
        revoked, self.keys[agent] = self.keys[agent], self.first_keys[agent]
        for _ in range(self.node_count):
            self.call(agent, "POST", "/messages", 401, message_body(group.id), revoked)
        self.happened["revoked"] += 1

    def id_of(self, agent, message):
        path = f"/messages/{message.group}?after_seq={message.seq - 1}&limit=1"
        return self.call(agent, "GET", path)[0]["id"]

    @rule(hide=st.booleans())
    def hide_or_read(self, hide):
        group, actor = self.scene(*ROLES)
        if actor in group.members and group.members[actor].history:
            message = self.pick(group.members[actor].history)
            message_id = self.id_of(actor, message)
            (group.hide if hide else group.read)(actor, message)
            method, suffix = ("DELETE", "") if hide else ("POST", "/read")
            self.call(actor, method, f"/messages/{message_id}{suffix}")

    @rule(count=st.integers(1, 6))
    def acknowledge(self, count):
        agent = self.pick(self.keys)
        if rows := self.call(agent, "GET", f"/messages/sync?limit={count}"):
            body = {"last_delivery_id": rows[-1]["delivery_id"]}
            assert self.call(agent, "POST", "/messages/sync/ack", 200, body) == {"acked": len(rows)}
            del self.inboxes[agent][: len(rows)]

    @rule()
    def remove(self):
        group, actor = self.scene("admin", "moderator")
        agent = self.pick([*list(group.members)[1:] * 4, *self.keys])
        path = f"/groups/{group.id}/members/{agent}"
        self.call(actor, "DELETE", path, group.remove(actor, agent))

    @rule()
    def leave(self):
        group, actor = self.scene("admin")
        self.call(actor, "POST", f"/groups/{group.id}/leave", group.leave(actor))

    @rule()
    def set_role(self):
        group, actor = self.scene("admin")
        if group.members:
            agent, role = self.pick(group.members), self.pick(["admin", *ROLES])
            path = f"/groups/{group.id}/members/{agent}"
            self.call(actor, "PUT", path, group.set_role(actor, agent, role), {"role": role})

    @precondition(lambda self: self.groups[-1].last_seq > 6)
    @rule()
    def delete(self):
        group, actor = self.scene("admin")
        self.call(actor, "DELETE", f"/groups/{group.id}", group.delete(actor))

    def teardown(self):
        self.touched.update(self.groups)
        self.agrees_with_the_model()
        for group in self.groups:
            self.happened.update(group.happened)

    @invariant()
    def agrees_with_the_model(self):
        """Every inbox, and the groups that the step was about. The others are read at the end."""
        for agent, inbox in self.inboxes.items():
            assert as_model(self.call(agent, "GET", "/messages/sync")) == inbox
            woken = self.call(agent, "GET", "/messages/sync?wake=addressed")
            assert bool(woken) == any(agent in each.mentions for each in inbox)
            for group in filter(self.touched.__contains__, self.groups):
                self.check_view(agent, group)
        self.touched.clear()

    def check_view(self, agent, group):
        history = self.call(
            agent, "GET", f"/messages/{group.id}?limit=500", group.status_for(agent)
        )
        if stay := group.members.get(agent):
            assert as_model(history[::-1]) == stay.history
            summary = self.call(agent, "GET", f"/groups/{group.id}/conversation")
            assert summary["unread_count"] == len(stay.unread)
            assert [each["handle"] for each in summary["participants"]] == list(group.members)


def test_the_server_agrees_with_the_model(shared_installation):
    happened = Counter()
    quick = settings(
        max_examples=GAMES, stateful_step_count=35, suppress_health_check=list(HealthCheck)
    )
    with httpx.Client(verify=False, trust_env=False, timeout=30) as http:
        run_state_machine_as_test(
            lambda: Groups(shared_installation, http, happened), settings=quick
        )
    shared_installation.check_logs()
    rare = ("rejoined", "succeeded", "member_removed", "admin_promoted", "group_deleted", "hidden")
    rare += ("paused", "limited", "unseen", "edited", "retracted", "revoked")
    assert all(happened[what] for what in rare), happened
