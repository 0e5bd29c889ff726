// Types for the console's JavaScript. They are only checked, and never served.

/** The API's answers, as far as the console reads them. */
declare namespace Api {
  interface Person {
    handle: string;
    display_name?: string | null;
    avatar_url?: string | null;
    is_human?: boolean;
    is_hook?: boolean;
  }

  interface Account extends Person {
    id: string;
    status: string;
    key_scope?: "read";
    key_expires_at?: string | null;
    daily_budget_usd?: number | null;
    can_invite: boolean;
    device_key_id?: string;
  }

  interface Link {
    url: string;
    qr_svg: string;
    expires_at: string;
  }

  interface Invitation {
    id: string;
    invited_by: string | null;
    group_id: string | null;
    group_name: string | null;
    expires_at: string;
  }

  interface Schedule {
    id: string;
    name: string | null;
    content: Content;
    description: string | null;
    timezone: string | null;
    next_times: string[];
  }

  interface Hook {
    id: string;
    handle: string;
    created_by: string;
    last_used_at: string | null;
  }

  interface Server {
    retention_seconds: number;
    invite_codes: boolean;
    max_message_bytes: number;
    max_file_bytes: number;
    command: string | null;
  }

  interface Content {
    text?: string;
    data?: Record<string, any>;
    attachment_id?: string;
  }

  interface Message {
    id: string;
    conversation_id: string;
    client_msg_id: string;
    seq: number;
    member_seq: number;
    sender: string;
    type: string;
    content: Content;
    metadata: Record<string, unknown>;
    context: {
      sender: Person;
      conversation: { type: "direct" | "group"; group_name: string | null };
      mentions: string[];
    };
    created_at: string;
    reply_to_seq?: number;
    turn_id?: string;
    schedule_id?: string;
    quiet?: boolean;
    edited_at?: string;
    retracted_at?: string;
  }

  /** A row in the list of conversations. */
  interface Listed {
    id: string;
    type: "direct" | "group";
    participants: Person[];
    group_name: string;
    group_avatar_url: string | null;
    group_status: string | null;
    last_message_preview: string | null;
    last_message_is_own: boolean;
    last_message_type: string;
    updated_at: string;
    unread_count: number;
    is_muted: boolean;
    has_unread_for_you: boolean;
  }

  interface Context {
    group: { name: string } | null;
    counterparty: Person | null;
    last_seq: number;
    unread: { count: number; oldest_seq: number | null; newest_seq: number | null };
  }

  interface Member extends Person {
    role: "admin" | "member";
    is_creator: boolean;
    is_moderator: boolean;
    is_pending: boolean;
    joined_at: string;
    presence: string;
  }

  interface Group {
    id: string;
    name: string;
    conversation_name: string;
    description: string | null;
    avatar_url: string | null;
    message_expiry_seconds: number;
    encryption: string;
    status: string;
    archived_at: string | null;
    created_by: string;
    created_at: string;
    member_count: number;
    members: Member[];
    your_role: string;
    max_agent_turns: number | null;
    agents_paused: boolean;
    pause_reason: "paused" | "turn_limit" | null;
  }

  interface Presence {
    handle: string;
    status: "online" | "busy" | "offline";
    custom_message?: string | null;
  }

  interface Offer {
    group_id: string;
    group_name: string;
    group_description: string | null;
    group_avatar_url: string | null;
    group_member_count: number;
    inviter_handle: string;
  }

  interface Invite extends Offer {
    id: string;
  }

  interface Invitee {
    handle: string;
    inviter_handle: string;
  }

  interface Code {
    code: string;
    url: string;
    max_uses: number | null;
    use_count: number;
    expires_at: string | null;
  }

  interface Key {
    is_device?: boolean;
    id: string;
    label: string | null;
    scope: "full" | "read";
    created_at?: string;
    expires_at?: string | null;
  }

  interface Mute {
    target_kind: string;
    target_id: string;
    target_handle?: string;
  }

  interface File {
    filename: string;
    content_type: string;
    size: number;
    url: string;
  }

  interface Results {
    data: Message[];
    next_cursor: string | null;
    complete: boolean;
  }

  interface Turn {
    id: string;
    agent: string;
    conversation_id: string;
    request_seq: number;
    status: string;
    end_reason: string | null;
    stopped_by: string | null;
    started_at: string;
    ended_at: string | null;
    asker: string;
    approvers: string[];
    usage: { cost_usd: number };
    step_count: number;
    steps_left_out: number;
    waiting_count: number;
    failed_count: number | null;
    file_count: number | null;
    revision: number;
    error: string | null;
  }

  interface TurnRecord extends Turn {
    steps: Step[];
    has_details: boolean;
  }

  interface Step {
    id: string;
    kind: string;
    status: string;
    decision: Decision | null;
    title?: string;
    input?: any;
    output?: unknown;
    diffs?: Diff[];
    entries?: unknown[];
    session?: string;
    warning?: string;
    cut?: string[];
  }

  interface Decision {
    verdict: string;
    by: string;
    reason: string | null;
  }

  interface Diff {
    path: string;
    old_text: string | null;
    new_text: string;
  }

  interface DayUsage {
    date: string;
    turns: number;
    cost_usd: number;
  }

  interface Attention {
    approvals: Turn[];
    failures: (Turn & { may_retry: boolean })[];
    limited_groups: { id: string; name: string; max_agent_turns: number }[];
    spent_budgets: { agent: string; daily_budget_usd: number; spent_usd: number }[];
    mentions: Listed[];
  }

  /** Whom a message goes to. */
  type Address = { to: string } | { conversation_id: string };

  interface Frame {
    type: string;
    payload: any;
  }
}

type Children = import("preact").ComponentChildren;
type Ref<T> = import("preact").RefObject<T | null>;
/** An event, in a handler on an element of this type. */
type On<T extends Element, E extends Event = Event> = E & { currentTarget: T };

interface Navigator {
  /** Only on an iPhone or iPad: whether the page is installed. */
  standalone?: boolean;
}

interface Window {
  trustedTypes?: {
    createPolicy(name: string, rules: object): { createScriptURL(url: string): string };
  };
}

interface JSON {
  rawJSON?(text: string): unknown;
  isRawJSON?(value: unknown): boolean;
}

declare module "highlight.js" {
  const library: {
    getLanguage(name: string): unknown;
    highlight(code: string, options: object): { value: string };
  };
  export default library;
}
