// Vercel's Chat SDK with its default pacing and retries. The argument is "native" or "edits".
import net from "node:net";

function insistOnLoopback(host) {
  if (host !== "127.0.0.1") throw new Error(`Refused to reach ${host}: it is not loopback.`);
}

const { fetch } = globalThis;
globalThis.fetch = async (resource, options) => {
  insistOnLoopback(new URL(resource.url ?? resource).hostname);
  return fetch(resource, options);
};

// Slack's own clients use axios and ws, which go round fetch.
const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...args) {
  insistOnLoopback(args.flat()[0].host);
  return connect.apply(this, args);
};

const { Chat } = await import("chat");
const { createSlackAdapter } = await import("@chat-adapter/slack");
const { createMemoryState } = await import("@chat-adapter/state-memory");
const { env, argv } = process;

async function* tokens(response) {
  let pending = "";
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const lines = (pending + text).split("\n");
    pending = lines.pop();
    for (const line of lines.filter((line) => line.startsWith("data: "))) {
      const event = JSON.parse(line.slice(6));
      if (event.event === "message") yield event.answer;
    }
  }
}

const slack = createSlackAdapter({
  mode: "socket",
  botToken: env.SLACK_BOT_TOKEN,
  nativeStreaming: argv[2] === "native",
});
const bot = new Chat({ userName: "peer", adapters: { slack }, state: createMemoryState() });

bot.onNewMention(async (thread, { text }) => {
  const response = await globalThis.fetch(`${env.DIFY_BASE_URL}/completion-messages`, {
    method: "POST",
    headers: { Authorization: `Bearer ${env.DIFY_API_KEY}`, "Content-Type": "application/json" },
    body: JSON.stringify({ inputs: { query: text }, user: "peer", response_mode: "streaming" }),
  });
  await thread.post(tokens(response));
});

await bot.initialize();
