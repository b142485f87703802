/** A server as a source: how it is told from a file, what it is called, and the options that say how it is read. */

import { UsageError } from "../core/faults/fault.js";
import type { NameSet } from "../core/names/name-set.js";
import type { ServerOptions, SourceAccessOptions } from "./options/types.js";
import type { Filters } from "./relays/matches.js";

/** The options that apply to just one of a job's servers. */
export interface OwnOptions extends ServerOptions {
  /** Whether `--source-…` and RDBKIT_SOURCE_PASSWORD apply to this server, so that its errors name those. */
  isFirstOfTwo?: boolean;
  /** The number that the keys of the URL's database are to have. */
  asDb?: number;
  /** If the dump is one server's whole snapshot, its chunks go here instead of to the source. This must be quick. */
  divert?: (chunk: Buffer) => void;
  /** Gets the time, on the server's clock, at which all its keys had been read. */
  onTaken?: (time: number) => void;
  /** Used in place of the job's filters to choose the keys that a scan reads. */
  filters?: Filters;
  /** The only keys that the job will look at, whatever its filters. Shards with none of them are not read. */
  names?: NameSet;
  /** Whether `rate` also limits a load, and so needs no warning if this server is not scanned. */
  sharesRate?: boolean;
}

/** Sets every option, also to undefined, so that the other server's password and TLS options never apply here. */
export function firstOfTwo(options: SourceAccessOptions): OwnOptions {
  const { sourcePassword: password, sourceCacert: cacert, sourceCert: cert, sourceKey: key } = options;
  return { password, cacert, cert, key, insecure: options.sourceInsecure, isFirstOfTwo: true };
}

/** The message repeats no part of the URL, which may hold a password. */
export function malformedUrl(): UsageError {
  return new UsageError(`the server's URL must be redis://host:port/db, the same with rediss:// for TLS, or unix:///path?db=N.
The port and db are optional. A user:password@ goes after the //, with any @ / ? # or % in it percent-encoded.`);
}

const SCHEME = /^(rediss?:\/\/|(redis\+)?unix:)/i;

export const isServerText = (text: string): boolean => SCHEME.test(text);

export const isServer = (source: unknown): source is URL =>
  source instanceof URL && isServerText(`${source.protocol}//`);

export function databaseOf({ searchParams, pathname, protocol }: URL): number | undefined {
  const db = searchParams.get("db") ?? (protocol.endsWith("unix:") ? "" : pathname.slice(1));
  return /^\d+$/.test(db) ? Number(db) : undefined;
}

/** The URL without its password, and without its user: to redis-cli, a lone word before the @ is the password. */
export function serverName(url: URL | string): string {
  const bare = String(url).replace(/^([^:]*:\/\/)(?!\/).*@/s, "$1");
  const [, db] = /[?&]db=(\d+)(&|$)/.exec(bare) ?? [];
  return bare.replace(/[?#].*/s, "") + (db === undefined ? "" : `?db=${db}`);
}

/** A server with options of its own, which override the job's. Printed as a URL, it shows no password. */
export class ServerUrl extends URL {
  readonly #text: string;
  readonly #own: OwnOptions;

  /** `text` may be a socket's path with a password, which no `URL` can hold. */
  constructor(text: string, own: OwnOptions) {
    const name = serverName(text);
    if (!URL.canParse(name)) throw malformedUrl();
    super(name);
    this.#text = text;
    this.#own = own;
  }

  /** The server's whole URL, with any password, and the job's options with the server's own laid over them. */
  static resolve<O extends ServerOptions>(url: URL, options: O): [text: string, options: O & OwnOptions] {
    if (url instanceof ServerUrl) return [url.#text, { ...options, ...url.#own }];
    if (!url.protocol.endsWith("unix:")) return [url.href, options];
    // `URL` percent-encodes a socket's path, and takes a password only with a host such as localhost. Undo both.
    const credentials = url.username || url.password ? `${url.username}:${url.password}@` : "";
    const path = url.pathname.replace(/(%[\da-f]{2})+/gi, (escaped) =>
      Buffer.from(escaped.replaceAll("%", ""), "hex").toString(),
    );
    return [`unix://${credentials}${url.host === "localhost" ? "" : url.host}${path}${url.search}`, options];
  }

  static with(url: URL, own: OwnOptions): ServerUrl {
    const [text, earlier] = ServerUrl.resolve(url, {});
    return new ServerUrl(text, { ...earlier, ...own });
  }
}
