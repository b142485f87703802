/** Asks a server for its release, its mode, its modules, its clock and its settings. */

import { printable } from "../../core/faults/fault.js";
import type { Argument } from "../../formats/resp/resp.js";
import { isForbidden, isRefused, Refusal } from "./refusals.js";
import { infoFields, replyMap, ServerFailure } from "./replies.js";
import type { ServerNode } from "./server-node.js";

export interface Identity {
  vendor: "redis" | "valkey";
  /** Such as `7.0.15`. This and `mode` are undefined if the server does not say. */
  version: string | undefined;
  mode: string | undefined;
  /** Set for a server that only speaks the protocol. The Redis version that it claims is left out, as it says nothing. */
  foreign?: Foreign;
}

export interface Foreign {
  /** In lower case, such as `kvrocks`. */
  product: string;
  version: string | undefined;
}

/** Fields of INFO such as `gcc_version` that name no other server: libraries, and forks that keep Redis's code. */
const NOT_FOREIGN = /^(redis|valkey|rlec|redict|memurai|keydb|gcc|clang|lua|openssl|jemalloc|lib\w*|\w+_api)$/;

function foreignOf(info: Map<string, string>, hello: Map<string, unknown>): Foreign | undefined {
  const named = [...info.keys()].flatMap((field) => /^(\w+)_version$/.exec(field)?.[1] ?? []);
  const product = [info.get("server_name"), ...named, hello.get("server")?.toString()]
    .map((name) => name?.toLowerCase())
    .find((name) => name && /^\w+$/.test(name) && !NOT_FOREIGN.test(name));
  if (product) return { product, version: info.get(`${product}_version`) };
  // HELLO came with Redis 6, so a server that answers it is not the older Redis that it claims to be.
  return Number.parseInt(String(hello.get("version")), 10) < 6 ? { product: "unknown", version: undefined } : undefined;
}

/** Such as `Redis 7.0.15` or `Kvrocks 2.14.0`. `assumed` stands in for a version that the server hides. */
export function productName({ vendor, version, foreign }: Identity, assumed?: string): string {
  if (foreign?.product === "unknown") return "a server that imitates Redis";
  const name = foreign?.product ?? vendor;
  const number = foreign ? foreign.version : (version ?? assumed);
  return printable(`${name[0].toUpperCase()}${name.slice(1)}${number ? ` ${number}` : ""}`);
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
  const isDoubtful = reply instanceof Refusal || Number.parseInt(info.get("redis_version") ?? "", 10) < 6;
  const hello = replyMap(isDoubtful ? await node.probe("HELLO", 2) : undefined);
  const vendor = info.has("valkey_version") || String(hello.get("server")) === "valkey" ? "valkey" : "redis";
  const mode = info.get("redis_mode") ?? info.get("server_mode") ?? hello.get("mode")?.toString();
  if (mode === "sentinel") throw new ServerFailure(`${node.name} is a Sentinel. Name its master instead`);
  const foreign = foreignOf(info, hello);
  if (foreign) return { vendor: "redis", version: undefined, mode, foreign };
  const version = info.get(`${vendor}_version`) ?? hello.get("version")?.toString();
  return { vendor, version, mode };
}

/** Each command, with its arguments after the key, came with this RDB version. */
const TELLTALES: [version: number, command: string, ...rest: Argument[]][] = [
  [14, "ARCOUNT"],
  [12, "HPEXPIRETIME", "FIELDS", 1, "f"],
  [10, "PEXPIRETIME"],
];

/** For a server of no known release: the RDB version that holds its kinds of data, as its commands show. */
export async function versionByCommands(node: ServerNode, key: Argument): Promise<number> {
  for (const [version, command, ...rest] of TELLTALES)
    if (!isForbidden(await node.probe(command, key, ...rest))) return version;
  return 9;
}

/** Kvrocks answers OK to any SELECT, and stays in its one database. No real server has a database of this number. */
export async function ignoresSelect(node: ServerNode): Promise<boolean> {
  if ((await node.probe("SELECT", 2 ** 31 - 2)) instanceof Refusal) return false;
  await node.ask("SELECT", node.db);
  return true;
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
