"""The rules of groups, as plainly as they can be written: every agent has its own copy of all.

Each method returns the status that the server should answer with.
"""

from dataclasses import dataclass, field, replace


@dataclass
class Stay:
    role: str
    history: list = field(default_factory=list)
    unread: list = field(default_factory=list)
    joined_seq: int = 0


@dataclass(frozen=True)
class Message:
    group: str
    seq: int
    sender: str
    says: str  # its text, or its event's name
    mentions: tuple = ()
    reply_to_seq: int | None = None


class Group:
    def __init__(self, group_id, creator, inboxes, people=()):
        self.people, self.limit, self.paused, self.turns = set(people), None, False, 0
        self.id, self.creator, self.inboxes = group_id, creator, inboxes
        self.members, self.invites, self.ever = {}, {}, set()
        self.last_seq, self.deleted, self.hidden = 0, False, set()
        self.spoken, self.retracted = {}, set()  # who sent each seq that is no system message
        self.happened = []  # shows that a run reached the rarer rules
        self._join(creator, "admin", creator)

    def status_for(self, agent, roles=("admin", "moderator", "member")):
        if agent not in self.members:
            return 410 if self.deleted and agent in self.ever else 404
        return 200 if self.members[agent].role in roles else 403

    def send(self, agent, text, reply_to_seq=None):
        if (status := self.status_for(agent)) != 200:
            return status
        is_person, earlier = agent in self.people, self._seen(agent, reply_to_seq)
        if self.paused and not is_person:
            self.happened.append("paused")
            return 409
        if reply_to_seq and not earlier:
            self.happened.append("unseen")
            return 400
        if self.limit and self.turns >= self.limit and not is_person:
            self.happened.append("limited")
            return 409
        self.turns = self.turns + 1 if self.limit and not is_person else 0
        mentions = (earlier.sender,) if earlier and earlier.sender != agent else ()
        self._post(agent, text, mentions, reply_to_seq)
        self.spoken[self.last_seq] = agent
        return 201

    def correct(self, actor, message, text):
        """Without a text, a retraction. `message` is as it stands, and was hidden by nobody."""
        if (status := self.status_for(actor)) != 200 or not self._seen(actor, message.seq):
            return 410 if status == 410 else 404
        may_moderate = not text and self.members[actor].role != "member"
        if not message.says.startswith(("text", "[")) or not (
            message.sender == actor or may_moderate
        ):
            return 403
        if text and message.says == "[retracted]":
            return 409
        new = replace(
            message, says=text or "[retracted]", mentions=message.mentions if text else ()
        )
        self.happened.append("edited" if text else "retracted")
        self.retracted |= set() if text else {message.seq}
        for agent, stay in self.members.items():
            for copies in (stay.history, stay.unread, self.inboxes[agent]):
                copies[:] = [new if each == message else each for each in copies]
        return 200

    def pause(self, actor, paused):
        roles = ["admin", "moderator", "member"] if actor in self.people else ["admin"]
        status = self._may_restrict(actor, roles, loosens=self.paused and not paused)
        self.paused = paused if status == 200 else self.paused
        return status

    def set_limit(self, actor, limit):
        loosens = self.limit and (limit is None or limit > self.limit)
        if (status := self._may_restrict(actor, ["admin"], loosens)) == 200:
            self.limit, self.turns = limit, self.turns if limit else 0
        return status

    def _may_restrict(self, actor, roles, loosens):
        if (status := self.status_for(actor, roles)) != 200:
            return status
        return (
            403 if loosens and actor not in self.people and self.people & {*self.members} else 200
        )

    def _seen(self, agent, seq):
        return next((each for each in self.members[agent].history if each.seq == seq), None)

    def add(self, actor, agent, trusted):
        if (status := self.status_for(actor, ["admin"])) == 200 and agent not in self.members:
            if trusted:
                self._join(agent, "member", actor)
            else:
                self.invites.setdefault(agent, None)
        return status

    def accept(self, agent):
        self._join(agent, "member", agent)
        return 200

    def remove(self, actor, agent):
        if (status := self.status_for(actor, ["admin", "moderator"])) != 200:
            return status
        by_admin = self.members[actor].role == "admin"
        if agent in self.invites:
            if by_admin:
                del self.invites[agent]
            return 200 if by_admin else 403
        if agent not in self.members:
            return 404
        if agent == self.creator or not (by_admin or self.members[agent].role == "member"):
            return 403
        if (self.paused or self.limit) and self.people & {*self.members} == {agent} != {actor}:
            return 403
        self._end([agent], actor, "member_removed")
        return 200

    def leave(self, agent):
        if (status := self.status_for(agent)) == 200:
            self._end([agent], agent, "member_left")
        return status

    def set_role(self, actor, agent, role):
        """For an agent who is a member."""
        if (status := self.status_for(actor, ["admin"])) != 200 or self.members[agent].role == role:
            return status
        if agent == self.creator or self._admins() == [agent]:
            return 403
        old, self.members[agent].role = self.members[agent].role, role
        if "admin" in (old, role):
            self._post(actor, "admin_promoted" if role == "admin" else "admin_demoted")
        return 200

    def delete(self, actor):
        if (status := self.status_for(actor)) != 200:
            return status
        if actor != (self.creator if self.creator in self.members else self._admins()[0]):
            return 403
        self._end(list(self.members), actor, "group_deleted")
        self.deleted, self.invites = True, {}
        return 200

    def hide(self, agent, message):
        stay = self.members[agent]
        self.happened.append("hidden")
        self.hidden.add(message.seq)
        for copies in (stay.history, stay.unread, self.inboxes[agent]):
            copies[:] = [each for each in copies if each != message]

    def read(self, agent, message):
        stay = self.members[agent]
        stay.unread = [each for each in stay.unread if each.seq > message.seq]

    def _admins(self):
        return [agent for agent, stay in self.members.items() if stay.role == "admin"]

    def _forget(self, agent):
        self.inboxes[agent][:] = [each for each in self.inboxes[agent] if each.group != self.id]

    def _post(self, sender, says, *reply):
        self.last_seq += 1
        self.happened.append(says.split()[0])
        message = Message(self.id, self.last_seq, sender, says, *reply)
        for agent, stay in self.members.items():
            stay.history.append(message)
            if agent != sender:
                stay.unread.append(message)
                self.inboxes[agent].append(message)

    def _join(self, agent, role, actor):
        self._forget(agent)
        self.invites.pop(agent, None)
        self.happened += ["rejoined"] * (agent in self.ever)
        self.ever.add(agent)
        self.members[agent] = Stay("admin" if agent == self.creator or not self.members else role)
        self._post(actor, "member_joined")
        self.members[agent].joined_seq = self.last_seq

    def _end(self, agents, actor, event):
        for agent in agents:
            self._forget(agent)
        self._post(actor, event)
        for agent in agents:
            del self.members[agent]
        if self.members and (self.creator in agents or not self._admins()):
            heir = next(iter(self.members.values()))
            if heir.role != "admin":
                heir.role = "admin"
                self.happened.append("succeeded")
                self._post(agents[0], "admin_promoted")
