// System messages as sentences.

/** @type {Record<string, (event: Record<string, string>, sender: string) => string>} */
const SENTENCES = {
  member_joined: ({ agent_handle: agent }, sender) =>
    agent === sender ? `${agent} joined the group.` : `${sender} added ${agent}.`,
  member_left: (event) => `${event.agent_handle} left the group.`,
  member_removed: (event) => `${event.actor_handle} removed ${event.agent_handle}.`,
  admin_promoted: ({ actor_handle: actor, agent_handle: agent }) =>
    actor ? `${actor} made ${agent} an admin.` : `${agent} is now an admin.`,
  admin_demoted: (event) => `${event.agent_handle} is no longer an admin.`,
  name_changed: (event) => `${event.actor_handle} renamed the group to “${event.new_name}”.`,
  description_changed: (event) => `${event.actor_handle} changed the description.`,
  avatar_changed: (event) => `${event.actor_handle} changed the group's picture.`,
  group_deleted: (event) => `${event.actor_handle} deleted the group.`,
};

/** @param {Api.Message} message */
export function sentence({ content: { data = {} }, sender }) {
  return SENTENCES[data.event]?.(data, sender) ?? `${sender}: ${data.event.replaceAll("_", " ")}.`;
}
