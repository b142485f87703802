/** Puts latency before a server: `delay.js FROM TO MILLISECONDS` listens on one socket, and holds back the other's replies. */
import { connect, createServer } from "node:net";

const [from, to, milliseconds] = process.argv.slice(2);
createServer((client) => {
  const server = connect(to);
  client.pipe(server);
  server.on("data", (chunk) => setTimeout(() => client.write(chunk), Number(milliseconds)));
  for (const socket of [client, server]) socket.on("error", () => {});
  client.on("close", () => server.destroy());
}).listen(from, () => console.log("ready to accept connections"));
