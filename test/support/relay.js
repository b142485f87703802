// A way to a real server, on loopback, that a test can listen to and disturb.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

/**
 * `onRequest` sees what a client sends, as text, and is waited for before the server gets it. `onReply` gets each
 * chunk of the server's and the connection's state, and returns what to pass on. Either may call `cut`, which alone
 * ends a connection.
 */
export async function startRelay(server, { onRequest, onReply = (chunk) => chunk } = {}) {
  const sockets = [];
  const relay = createServer((client) => {
    const upstream = connect(server.socket);
    const state = { requests: "", received: 0, cut: () => client.end() };
    let turn = Promise.resolve();
    sockets.push(client, upstream);
    client.on("data", (chunk) => {
      state.requests += chunk.toString("latin1");
      turn = turn.then(() => onRequest?.(chunk.toString("latin1"), state)).then(() => upstream.write(chunk));
    });
    upstream.on("data", (chunk) => {
      state.received += chunk.length;
      if (client.writable) client.write(onReply(chunk, state) ?? "");
    });
    client.on("error", () => {}).on("close", () => upstream.destroy());
    upstream.on("error", () => {});
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    relay.close();
  });
  return new URL(`redis://127.0.0.1:${relay.address().port}`);
}
