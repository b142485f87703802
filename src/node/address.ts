/** Where a server is, and how to get in. */
import { readFileSync } from "node:fs";
import type { ConnectionOptions } from "node:tls";
import { UsageError } from "../core/faults/fault.js";
import type { Place } from "../jobs/client/server-node.js";
import { explain } from "./system-error.js";

export interface AccessOptions {
  /** Used if the URL has none. */
  password?: string;
  /** PEM files. */
  cacert?: string;
  cert?: string;
  key?: string;
  insecure?: boolean;
}

export interface Address {
  place: Place;
  username: string | undefined;
  password: string | undefined;
  tls: ConnectionOptions | undefined;
  db: number | undefined;
}

const FORMS = `the server's URL must be redis://host:port/db, the same with rediss:// for TLS, or unix:///path?db=N.
The port and db are optional. A user:password@ goes after the //, with any @ / ? # or % in it percent-encoded.`;

function pem(path: string | undefined): Buffer | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (error) {
    throw explain(error, `read ${path}`);
  }
}

/** No message repeats any of `text`, which may hold a password. */
export function parseAddress(text: string, { password, cacert, cert, key, insecure }: AccessOptions): Address {
  const malformed = new UsageError(FORMS);
  const socket = /^(?:(?:redis\+)?unix:(?:\/\/([^/]*@)?)?)?(\.{0,2}\/.*)$/s.exec(text);
  const [path, query] = socket?.[2].split("?") ?? [];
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
    };
  } catch {
    throw malformed;
  }
  if (address.tls) address.tls = { ...address.tls, ca: pem(cacert), cert: pem(cert), key: pem(key) };
  else if (cacert || cert || key || insecure)
    throw new UsageError("--cacert, --cert, --key and --insecure need a rediss:// URL");
  return address;
}
