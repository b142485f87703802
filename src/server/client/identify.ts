/** Asks a server for its release, its mode, its modules, its clock and its settings. */
import { isRefused, Refusal } from "./refusals.js";
import { infoFields, replyMap, ServerFailure } from "./replies.js";
import type { ServerNode } from "./server-node.js";

export interface Identity {
  vendor: "redis" | "valkey";
  /** Such as `7.0.15`. This and `mode` are undefined if the server does not say. */
  version: string | undefined;
  mode: string | undefined;
}

export async function identify(node: ServerNode): Promise<Identity> {
  const reply = await node.probe("INFO", "server");
  if (reply instanceof Refusal && isRefused(reply, "noPassword", "protectedMode")) {
    const hint =
      reply.kind === "noPassword" ? ` Put the password in ${node.endpoint.passwordVariable}, or in the URL` : "";
    throw new ServerFailure(`${node.name} answers: ${reply.message.slice(0, 200)}${hint}`);
  }
  const info = infoFields(reply);
  // An ACL can forbid INFO, but not HELLO.
  const hello = replyMap(reply instanceof Refusal ? await node.probe("HELLO", 2) : undefined);
  const vendor = info.has("valkey_version") || String(hello.get("server")) === "valkey" ? "valkey" : "redis";
  const mode = info.get("redis_mode") ?? info.get("server_mode") ?? hello.get("mode")?.toString();
  if (mode === "sentinel") throw new ServerFailure(`${node.name} is a Sentinel. Name its master instead`);
  const version = info.get(`${vendor}_version`) ?? hello.get("version")?.toString();
  return { vendor, version, mode };
}

/** The names of the server's modules; undefined if it does not say. */
export async function modulesOf(node: ServerNode): Promise<string[] | undefined> {
  const listed = await node.probe("MODULE", "LIST");
  const modules = Array.isArray(listed) ? listed : replyMap(await node.probe("HELLO", 2)).get("modules");
  return Array.isArray(modules) ? modules.map((each) => String(replyMap(each).get("name"))) : undefined;
}

/** How far the server's clock is ahead of ours, in milliseconds; undefined if the server does not say. */
export async function clockLeadOf(node: ServerNode): Promise<number | undefined> {
  const time = await node.probe("TIME");
  return Array.isArray(time) ? Number(time[0]) * 1000 + Number(time[1]) / 1000 - Date.now() : undefined;
}

/** A numeric setting; undefined if the server does not answer CONFIG GET. */
export async function settingOf(node: ServerNode, name: string): Promise<number | undefined> {
  return Number(replyMap(await node.probe("CONFIG", "GET", name)).get(name)) || undefined;
}
