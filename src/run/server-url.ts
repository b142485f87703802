/** A server as a source: how it is told from a file, what it is called, and the options that say how it is read. */
import { UsageError } from "../core/faults/fault.js";
import type { ServerOptions, SourceAccessOptions } from "./options/types.js";
import type { Filters } from "./relays/matches.js";

/** What sets one of a job's servers apart from the others. */
export interface OwnOptions extends ServerOptions {
  /** Whether it has the flags and the variable of the source, which its errors then name. */
  isFirstOfTwo?: boolean;
  /** The number that the keys of the URL's database are to have. */
  asDb?: number;
  /** Takes the dump as it arrives if it is one server's whole snapshot, and the source is then empty. It must be quick. */
  divert?: (chunk: Buffer) => void;
  /** Gets the moment by which its keys were read, by its own clock. */
  onTaken?: (time: number) => void;
  /** In place of the job's, for what a scan need not read. */
  filters?: Filters;
  /** Whether the job has another use for `rate`. */
  sharesRate?: boolean;
}

/** Sets each, so that one server's password and trust never go to the other. */
export function firstOfTwo(options: SourceAccessOptions): OwnOptions {
  const { sourcePassword: password, sourceCacert: cacert, sourceCert: cert, sourceKey: key } = options;
  return { password, cacert, cert, key, insecure: options.sourceInsecure, isFirstOfTwo: true };
}

/** It repeats none of the URL, which may hold a password. */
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

/** Without the user too, as redis-cli takes a lone word before the @ for the password. */
export function serverName(url: URL | string): string {
  const bare = String(url).replace(/^([^:]*:\/\/)(?!\/).*@/s, "$1");
  const [, db] = /[?&]db=(\d+)(&|$)/.exec(bare) ?? [];
  return bare.replace(/[?#].*/s, "") + (db === undefined ? "" : `?db=${db}`);
}

/** A server with options that go before the job's. As a URL it shows no password. */
export class ServerUrl extends URL {
  readonly #text: string;
  readonly #own: OwnOptions;

  /** `text` may be what no `URL` can hold: a socket with a password. */
  constructor(text: string, own: OwnOptions) {
    const name = serverName(text);
    if (!URL.canParse(name)) throw malformedUrl();
    super(name);
    this.#text = text;
    this.#own = own;
  }

  /** All of a server's URL, and the options that hold for it in a job. */
  static resolve<O extends ServerOptions>(url: URL, options: O): [text: string, options: O & OwnOptions] {
    if (url instanceof ServerUrl) return [url.#text, { ...options, ...url.#own }];
    if (!url.protocol.endsWith("unix:")) return [url.href, options];
    // A URL escapes what a socket's path may hold, and has a password only beside a host.
    const credentials = url.username || url.password ? `${url.username}:${url.password}@` : "";
    const path = url.pathname.replace(/(%[\da-f]{2})+/gi, (escaped) =>
      Buffer.from(escaped.replaceAll("%", ""), "hex").toString(),
    );
    return [`unix://${credentials}${url.host === "localhost" ? "" : url.host}${path}${url.search}`, options];
  }

  /** The same server, with more options of its own. */
  static with(url: URL, own: OwnOptions): ServerUrl {
    const [text, earlier] = ServerUrl.resolve(url, {});
    return new ServerUrl(text, { ...earlier, ...own });
  }
}
