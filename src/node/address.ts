/** Where a server is, and how to get in. */
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { type ConnectionOptions, checkServerIdentity } from "node:tls";
import { UsageError } from "../core/faults/fault.js";
import { malformedUrl, type OwnOptions } from "../run/server-url.js";
import { Refusal } from "../server/client/refusals.js";
import type { NodeAddress } from "../server/client/server-node.js";
import { explaining } from "./descriptors.js";

export interface Address {
  place: NodeAddress;
  username: string | undefined;
  password: string | undefined;
  tls: ConnectionOptions | undefined;
  db: number | undefined;
  /** In seconds. */
  timeout: number;
  /** For messages: the start of this server's flags (`--` or `--source-`), and the variable for its password. */
  flags: string;
  passwordVariable: string;
}

const DEFAULT_TIMEOUT_S = 60;
/** Node's timers overflow at 2^31 milliseconds. */
const LONGEST_TIMEOUT_S = 2_000_000;

function pem(path: string | undefined): Buffer | undefined {
  return path === undefined ? undefined : explaining(`read ${path}`, () => readFileSync(path));
}

/** No message repeats any of `text`, which may hold a password. */
export function parseAddress(text: string, options: OwnOptions): Address {
  const { password, cacert, cert, key, insecure, timeout = DEFAULT_TIMEOUT_S, isFirstOfTwo } = options;
  const flags = isFirstOfTwo ? "--source-" : "--";
  const malformed = malformedUrl();
  const socket = /^(?:(?:redis\+)?unix:(?:\/\/([^/]*@)?)?)?(\.{0,2}\/.*)$/s.exec(text);
  const [path, query] = socket?.[2].split("?") ?? [];
  // A password with a bare / in it would pass for the start of the path, which messages show.
  if (socket && (socket[1] ? /@\// : /^\/\/.*@/s).test(socket[2])) throw malformed;
  let address: Address;
  try {
    const url = new URL(socket ? `redis://${socket[1] ?? ""}socket?${query ?? ""}` : text);
    const db = url.searchParams.get("db") ?? url.pathname.slice(1);
    const known = [...url.searchParams.keys()].every((name) => name === "db");
    if (!/^rediss?:$/.test(url.protocol) || !url.hostname || url.hash || !known || !/^\d{0,9}$/.test(db))
      throw malformed;
    const host = url.hostname.replace(/^\[|\]$/g, "");
    address = {
      place: socket ? { path } : { host, port: Number(url.port || 6379) },
      username: decodeURIComponent(url.username) || undefined,
      password: decodeURIComponent(url.password) || password || undefined,
      tls: url.protocol === "rediss:" ? { rejectUnauthorized: !insecure } : undefined,
      db: db === "" ? undefined : Number(db),
      timeout: Math.min(timeout, LONGEST_TIMEOUT_S),
      flags,
      passwordVariable: isFirstOfTwo ? "RDBKIT_SOURCE_PASSWORD" : "RDBKIT_PASSWORD",
    };
  } catch {
    throw malformed;
  }
  if (address.tls) address.tls = { ...address.tls, ca: pem(cacert), cert: pem(cert), key: pem(key) };
  else if (cacert || cert || key || insecure)
    throw new UsageError(`${flags}cacert, ${flags}cert, ${flags}key and ${flags}insecure need a rediss:// URL`);
  return address;
}

/** A cluster node's certificate may name that node, or the host in the URL, if all nodes share one certificate. */
export function tlsFor(place: NodeAddress, address: Address): ConnectionOptions | undefined {
  if (!address.tls || "path" in place || "path" in address.place) return address.tls;
  const names = [place.host, ...(place.hostname ? [place.hostname] : []), address.place.host];
  return {
    ...address.tls,
    servername: names.find((name) => !isIP(name)),
    checkServerIdentity(_, certificate) {
      const errors = names.map((name) => checkServerIdentity(name, certificate));
      return errors.includes(undefined) ? undefined : errors[0];
    },
  };
}

/** A server's "unknown command" error repeats the arguments, and those of AUTH hold the password. */
export function withoutPassword(text: string, { password }: Address): string {
  return password && new Refusal(text).kind === "unknown" ? text.replaceAll(password, "***") : text;
}
