"""The rules of groups, as plainly as they can be written: every agent has its own copy of all.

Each method returns the status that the server should answer with.
"""

from dataclasses import dataclass, field


@dataclass
class Stay:
    role: str
    history: list = field(default_factory=list)
    unread: list = field(default_factory=list)


@dataclass(frozen=True)
class Message:
    group: str
    seq: int
    sender: str
    says: str  # its text, or its event's name


class Group:
    def __init__(self, group_id, creator, inboxes):
        self.id, self.creator, self.inboxes = group_id, creator, inboxes
        self.members, self.invites, self.ever = {}, {}, set()
        self.last_seq, self.deleted = 0, False
        self.happened = []  # shows that a run reached the rarer rules
        self._join(creator, "admin", creator)

    def status_for(self, agent, roles=("admin", "moderator", "member")):
        if agent not in self.members:
            return 410 if self.deleted and agent in self.ever else 404
        return 200 if self.members[agent].role in roles else 403

    def send(self, agent, text):
        if (status := self.status_for(agent)) != 200:
            return status
        self._post(agent, text)
        return 201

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
        for copies in (stay.history, stay.unread, self.inboxes[agent]):
            copies[:] = [each for each in copies if each != message]

    def read(self, agent, message):
        stay = self.members[agent]
        stay.unread = [each for each in stay.unread if each.seq > message.seq]

    def _admins(self):
        return [agent for agent, stay in self.members.items() if stay.role == "admin"]

    def _forget(self, agent):
        self.inboxes[agent][:] = [each for each in self.inboxes[agent] if each.group != self.id]

    def _post(self, sender, says):
        self.last_seq += 1
        self.happened.append(says.split()[0])
        message = Message(self.id, self.last_seq, sender, says)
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
