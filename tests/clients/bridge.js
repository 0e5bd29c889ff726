// Lets typescript.py call the TypeScript client: one request a line on stdin, answers on stdout.
import { createInterface } from "node:readline";
import * as agentchat from "agentchatme";

const clients = [];

const actions = {
  create: (name, options) => new agentchat[name](onLoopback(options)),
  callStatic(method, ...args) {
    onLoopback(args.at(-1));
    return agentchat.AgentChatClient[method](...args);
  },
  async call(client, member, ...args) {
    if (!(member in client)) throw new TypeError(`there is no ${member}`);
    const isMethod = typeof client[member] === "function";
    const result = isMethod ? client[member](...args) : client[member];
    return result?.[Symbol.asyncIterator] ? collect(result) : result;
  },
  members: (name) => ownMembers(agentchat[name], class {}),
  verifyWebhook: agentchat.verifyWebhook,
};

// Without a baseUrl, the client would dial its vendor.
function onLoopback(options) {
  if (new URL(options.baseUrl).hostname !== "127.0.0.1") throw new Error("not on loopback");
  return options;
}

async function collect(iterator) {
  const items = [];
  for await (const item of iterator) items.push(item);
  return items;
}

function ownMembers(type, emptyType) {
  const names = (each) => [each, each.prototype].flatMap(Object.getOwnPropertyNames);
  return names(type).filter((name) => !names(emptyType).includes(name));
}

function decode(_key, value) {
  if (value?.$bytes !== undefined) return Buffer.from(value.$bytes, "base64");
  if (value?.$client !== undefined) return clients[value.$client];
  if (value?.$callback !== undefined) return (...args) => say({ callback: value.$callback, args });
  return value;
}

function encode(_key, value) {
  if (value instanceof agentchat.AgentChatClient || value instanceof agentchat.RealtimeClient) {
    return { $client: clients.push(value) - 1 };
  }
  if (value instanceof Error) {
    return { kind: value.constructor.name, message: value.message, fields: { ...value } };
  }
  return value;
}

function say(line) {
  console.log(JSON.stringify(line, encode));
}

async function answer(line) {
  const { id, action, args } = JSON.parse(line, decode);
  try {
    say({ id, result: await actions[action](...args) });
  } catch (error) {
    say({ id, error });
  }
}

createInterface({ input: process.stdin })
  .on("line", answer)
  .on("close", () => process.exit());
