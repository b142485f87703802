/** The options that several jobs share, as a program gives them. `table.ts` has a row for each. */
import type { Fault } from "../../core/faults/fault.js";
import type { Source } from "../../core/io/source.js";
import type { Encoding } from "../../core/model/key.js";
import type { KeyType } from "../../core/model/types.js";

export interface Progress {
  /** Bytes of the source so far. */
  bytes: number;
  /** Its size, if that is known. */
  total: number | undefined;
}

/** Every function on dumps takes these. */
export interface RunOptions {
  /** Ends the job, also while it waits for a stream. */
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
  /** Without it, only the warnings about the call itself are shown, on standard error. */
  onWarning?: (warning: Fault) => void;
}

export interface AccessOptions {
  /** Used if the URL has none. */
  password?: string;
  /** PEM files. */
  cacert?: string;
  cert?: string;
  key?: string;
  insecure?: boolean;
  /** Seconds of silence after which a server is given up: 60 by default. */
  timeout?: number;
}

export interface ServerOptions extends AccessOptions {
  /** Reads a server by SCAN and DUMP, which makes no fork, and gives no single moment. */
  scan?: boolean;
  /** The most keys that a scan reads in a second. */
  rate?: number;
}

/** The way into a source, where a job has another server too. */
export interface SourceAccessOptions {
  sourcePassword?: string;
  sourceCacert?: string;
  sourceCert?: string;
  sourceKey?: string;
  sourceInsecure?: boolean;
}

/** A number of commands, a time, or `"flush"`. */
export type Until = number | string | Date;

/** How a source that is no plain dump is read: an AOF, or a server. */
export interface SourceOptions extends ServerOptions {
  /** Applies an AOF's commands, in a private server. Without this an AOF means its snapshot. */
  replay?: boolean;
  /** Applies only its first commands: so many, those up to a time, or those before the last flush. */
  until?: Until;
  /** That server's binary. By default `redis-server` or `valkey-server`. */
  replayServer?: string;
  replayModule?: string | readonly string[];
  /** Seconds without progress after which a replay is given up: 30 by default. */
  replayTimeout?: number;
}

export const EXPIRY_STATES = ["none", "live", "expired"] as const;

type ExpiryState = (typeof EXPIRY_STATES)[number];

export type OneOrMore<T> = T | readonly T[];

/** A file with a name on each line, or the names themselves: as a record has them, or as bytes. */
export type NameList = Source | readonly (string | Uint8Array)[] | ReadonlySet<string | Uint8Array>;

/** A key is kept if it passes every filter that is given. A filter with several values needs one to fit. */
export interface FilterOptions {
  db?: OneOrMore<number>;
  /** Redis's glob rules, on the key's bytes. */
  match?: OneOrMore<string>;
  /** Tested on the key as UTF-8, or on one character per byte if it is not UTF-8. */
  regex?: string | RegExp;
  type?: OneOrMore<KeyType>;
  encoding?: OneOrMore<Encoding>;
  /** `none` has no expiry; `live` has one that is still to come. */
  expiry?: OneOrMore<ExpiryState>;
  /** The time for `expiry`, in Unix milliseconds. By default the dump's own, or else the present. */
  now?: number | Date;
  /** Cluster slots, as in `0-5460,9000`. */
  slots?: string;
  /** Globs for the modules whose keys and metadata are left out. */
  excludeModule?: OneOrMore<string>;
  /** Globs for the function libraries that are left out. No other filter touches those. */
  excludeFunction?: OneOrMore<string>;
  /** Globs for the names that are left out. */
  exclude?: OneOrMore<string>;
  keysFrom?: NameList;
  excludeFrom?: NameList;
  /** A share of the keys, as `"1%"` or `0.01`. A hash of the name chooses them, so it is the same in every dump. */
  sample?: string | number;
}

/** The options of every job that reads keys. */
export interface VisitOptions extends RunOptions, FilterOptions, SourceOptions {}

export interface TargetOptions {
  /** A server version (`6.2`, `valkey-9`) or an RDB version (`rdb9`). By default the source's, or the server's. */
  target?: string;
  /** Drops what the target cannot hold, with a `loss` warning for each, instead of refusing. */
  allowLoss?: boolean;
}

export type Pairs<From, To> = string | readonly string[] | Iterable<readonly [From, To]> | Record<string, To>;

export interface RewriteOptions {
  /** `"3:0"`, `{ 3: 0 }` or `[[3, 0]]`. `*` stands for every database that no other pair names. */
  mapDb?: Pairs<number | "*", number>;
  /** `"old=new"`, `{ old: "new" }` or `[["old", "new"]]`. The first prefix that fits is replaced. */
  renamePrefix?: Pairs<string, string>;
  dropExpiry?: boolean;
  /** Milliseconds or a duration such as `"12h"` to add; or `"now"` or a date, to which the moment of saving is moved. */
  shiftExpiry?: number | string | Date;
}

export interface ThreadOptions {
  /** By default that depends on the cores and the size of the input. Only a file is written by more than one. */
  threads?: number;
}

export type OnDuplicate = "first" | "last";

export const JEMALLOCS = ["bundled", "system"] as const;
export type Jemalloc = (typeof JEMALLOCS)[number];

/** Which server's memory is modelled. */
export interface ModelOptions {
  /** A release, such as `7.4` or `valkey-9`. By default the dump's own. */
  server?: string;
  /** The server's own allocator, or a distribution's. */
  jemalloc?: Jemalloc;
}

export const MAX_THREADS = 64;
