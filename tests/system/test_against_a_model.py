"""Random steps, played on the server and on a plain model, must give each agent the same view."""

import itertools
import uuid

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

from tests.harness import model
from tests.harness.people import message_body, story

AGENTS = 4
# Indexes into whatever there is to choose from at the time.
choices = st.integers(0, 11)


def pick(options, choice):
    options = list(options)
    return options[choice % len(options)]


def as_model(messages):
    return [
        model.Message(message["conversation_id"], message["seq"], message["sender"], says)
        for message, says in zip(messages, story(messages), strict=True)
    ]


class Groups(RuleBasedStateMachine):
    def __init__(self, installation, http):
        super().__init__()
        self.http = http
        self.urls = itertools.cycle(node.url for node in installation.nodes)
        handles = [f"a{number}-{uuid.uuid4().hex[:12]}" for number in range(AGENTS)]
        self.keys = dict(zip(handles, installation.create_agents(handles), strict=True))
        self.inboxes = {handle: [] for handle in handles}
        self.groups = []
        # Half of the adds join at once, and half need an invite.
        self.trusts = set(list(itertools.permutations(handles, 2))[::2])
        for agent, other in self.trusts:
            self.call(agent, "POST", "/contacts", 201, {"handle": other})

    def call(self, agent, method, path, status=200, body=None):
        headers = {"Authorization": f"Bearer {self.keys[agent]}"}
        response = self.http.request(
            method, f"{next(self.urls)}/v1{path}", json=body, headers=headers
        )
        assert response.status_code == status, response.text
        return response.json()

    def scene(self, group, actor):
        """Mostly a group that lives and one of its members, so that most steps change something."""
        group = pick([g for g in self.groups if g.members] * 3 + self.groups, group)
        return group, pick([*group.members, *group.members, *self.keys], actor)

    @initialize()
    def start(self):
        self.create(0)
        for agent in range(1, AGENTS):
            self.add(0, 0, agent)

    @precondition(lambda self: sum(bool(group.members) for group in self.groups) < 2)
    @rule(creator=choices)
    def create(self, creator):
        creator = pick(self.keys, creator)
        group_id = self.call(creator, "POST", "/groups", 201, {"name": "Test"})["id"]
        self.groups.append(model.Group(group_id, creator, self.inboxes))

    @rule(group=choices, actor=choices, agent=choices)
    def add(self, group, actor, agent):
        (group, actor), agent = self.scene(group, actor), pick(self.keys, agent)
        status = group.add(actor, agent, (agent, actor) in self.trusts)
        result = self.call(actor, "POST", f"/groups/{group.id}/members", status, {"handle": agent})
        if "invite_id" in result:
            group.invites[agent] = result["invite_id"]

    @precondition(lambda self: any(group.invites for group in self.groups))
    @rule(invite=choices)
    def accept(self, invite):
        pending = [(group, *held) for group in self.groups for held in group.invites.items()]
        group, agent, invite_id = pick(pending, invite)
        self.call(agent, "POST", f"/groups/invites/{invite_id}/accept", group.accept(agent))

    @rule(group=choices, actors=st.lists(choices, min_size=1, max_size=4))
    def send(self, group, actors):
        for actor in actors:
            chosen, sender = self.scene(group, actor)
            text = f"text {chosen.last_seq}"
            body = message_body(chosen.id, text)
            self.call(sender, "POST", "/messages", chosen.send(sender, text), body)

    @rule(group=choices, actor=choices, message=choices, hide=st.booleans())
    def hide_or_read(self, group, actor, message, hide):
        group, actor = self.scene(group, actor)
        if actor in group.members and group.members[actor].history:
            message = pick(group.members[actor].history[::-1], message)
            [found] = self.call(
                actor, "GET", f"/messages/{group.id}?after_seq={message.seq - 1}&limit=1"
            )
            (group.hide if hide else group.read)(actor, message)
            method, suffix = ("DELETE", "") if hide else ("POST", "/read")
            self.call(actor, method, f"/messages/{found['id']}{suffix}")

    @rule(agent=choices, last=choices)
    def acknowledge(self, agent, last):
        agent = pick(self.keys, agent)
        if rows := self.call(agent, "GET", "/messages/sync")[: last + 1]:
            body = {"last_delivery_id": rows[-1]["delivery_id"]}
            assert self.call(agent, "POST", "/messages/sync/ack", 200, body) == {"acked": len(rows)}
            del self.inboxes[agent][: len(rows)]

    @rule(group=choices, actor=choices, agent=choices, rejoins=st.booleans())
    def remove(self, group, actor, agent, rejoins):
        (chosen, remover), removed = self.scene(group, actor), pick(self.keys, agent)
        path = f"/groups/{chosen.id}/members/{removed}"
        self.call(remover, "DELETE", path, chosen.remove(remover, removed))
        if rejoins:
            self.agrees_with_the_model()
            self.add(group, 0, agent)

    @rule(group=choices, actor=choices)
    def leave(self, group, actor):
        group, actor = self.scene(group, actor)
        self.call(actor, "POST", f"/groups/{group.id}/leave", group.leave(actor))

    @rule(
        group=choices,
        actor=choices,
        agent=choices,
        role=st.sampled_from(["admin", "moderator", "member"]),
    )
    def set_role(self, group, actor, agent, role):
        group, actor = self.scene(group, actor)
        if group.members:
            agent = pick(reversed(group.members), agent)
            path = f"/groups/{group.id}/members/{agent}"
            self.call(actor, "PUT", path, group.set_role(actor, agent, role), {"role": role})

    @precondition(lambda self: self.groups[-1].last_seq > 8)
    @rule(group=choices, actor=choices)
    def delete(self, group, actor):
        group, actor = self.scene(group, actor)
        self.call(actor, "DELETE", f"/groups/{group.id}", group.delete(actor))

    @invariant()
    def agrees_with_the_model(self):
        for agent, inbox in self.inboxes.items():
            assert as_model(self.call(agent, "GET", "/messages/sync")) == inbox
            for group in self.groups:
                self.check_view(agent, group)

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
    quick = settings(
        max_examples=15, stateful_step_count=30, suppress_health_check=list(HealthCheck)
    )
    with httpx.Client(verify=False, trust_env=False, timeout=30) as http:
        run_state_machine_as_test(lambda: Groups(shared_installation, http), settings=quick)
    shared_installation.check_logs()
