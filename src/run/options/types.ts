/** The options that several jobs share, as a program gives them. `table.ts` has a row for each. */
import type { Fault } from "../../core/faults/fault.js";
import type { Source } from "../../core/io/source.js";
import type { Encoding } from "../../core/model/key.js";
import type { KeyType } from "../../core/model/types.js";

export type Phase =
  "reading" | "receiving" | "unpacking" | "checking" | "repairing" | "planning" | "sending" | "comparing";

/** How far a job has read. A job that reads its source again starts over from 0. */
export interface Progress {
  /** Bytes of the source so far. */
  bytes: number;
  /** The size of the source, if it is known. */
  total: number | undefined;
  /** @internal What the job is doing, for the command's bar. It is not enumerable. */
  phase?: Phase;
}

/** Every function on dumps takes these. */
export interface RunOptions {
  /** Ends the job, also while it waits for a stream. */
  signal?: AbortSignal;
  /** Called after each stretch of the source. */
  onProgress?: (progress: Progress) => void;
  /** Without this callback, only the warnings about the call itself are shown, on standard error. */
  onWarning?: (warning: Fault) => void;
}

export interface ServerOptions {
  /** Used if the URL has none. */
  password?: string;
  /** The PEM file of the CA to trust. */
  cacert?: string;
  /** The PEM file of a client certificate. */
  cert?: string;
  /** The PEM file of that certificate's private key. */
  key?: string;
  /** Does not check the server's certificate. */
  insecure?: boolean;
  /** Seconds of silence after which a server is given up: 60 by default. */
  timeout?: number;
  /** Reads a server by SCAN and DUMP, which makes no fork, and gives no single moment. */
  scan?: boolean;
  /** The most keys that a scan reads in a second. */
  rate?: number;
}

/** The password and the TLS options of the source, in a job that has a second server. */
export interface SourceAccessOptions {
  /** As `password`, for the source. */
  sourcePassword?: string;
  /** As `cacert`, for the source. */
  sourceCacert?: string;
  /** As `cert`, for the source. */
  sourceCert?: string;
  /** As `key`, for the source. */
  sourceKey?: string;
  /** As `insecure`, for the source. */
  sourceInsecure?: boolean;
}

/** A number of commands, a time, or `"flush"`. */
export type Until = number | string | Date;

export interface AllowCommandOptions {
  /** Commands of an AOF that rdbkit does not know: `"NAME"` for a module's, and `"NAME=REAL"` for a renamed one. */
  allowCommand?: string | readonly string[];
}

/** How a source that is no plain dump is read: an AOF, or a server. */
export interface SourceOptions extends ServerOptions, AllowCommandOptions {
  /** Applies an AOF's commands, in a private server. Without this an AOF means its snapshot. */
  replay?: boolean;
  /** Replays only an AOF's first commands: so many, those up to a time, or those before the last flush. */
  until?: Until;
  /** The private server's binary. By default `redis-server` or `valkey-server`. */
  replayServer?: string;
  /** The files of the modules that the private server loads. */
  replayModule?: string | readonly string[];
  /** Seconds without progress after which a replay is given up: 30 by default. */
  replayTimeout?: number;
}

export const EXPIRY_STATES = ["none", "live", "expired"] as const;

type ExpiryState = (typeof EXPIRY_STATES)[number];

export type OneOrMore<T> = T | readonly T[];

/** A file with a name on each line, or the names themselves: as a record has them, or as bytes. */
export type NameList = Source | readonly (string | Uint8Array)[] | ReadonlySet<string | Uint8Array>;

/** A key is kept if it passes every filter that is given. Where a filter has several values, one must fit. */
export interface FilterOptions {
  /** The numbers of databases. */
  db?: OneOrMore<number>;
  /** Redis's glob rules, on the key's bytes. */
  match?: OneOrMore<string>;
  /** Tested on the key as UTF-8, or on one character per byte if it is not UTF-8. */
  regex?: string | RegExp;
  /** Types, as `TYPE` names them. Every module's is `module`. */
  type?: OneOrMore<KeyType>;
  /** Encodings in the file, such as `ziplist`. */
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
  /** Globs for the key names that are left out. */
  exclude?: OneOrMore<string>;
  /** Keeps only these names, in any database. */
  keysFrom?: NameList;
  /** Leaves out these names, in any database. */
  excludeFrom?: NameList;
  /** A share of the keys, as `"1%"` or `0.01`. A hash of the name chooses, so every dump gives the same names. */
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
  /** Makes every key and field permanent. */
  dropExpiry?: boolean;
  /**
   * Milliseconds or a duration such as `"12h"` to add. With `"now"` or a date, each key has as long left at that time
   * as when the dump was saved.
   */
  shiftExpiry?: number | string | Date;
}

export interface ThreadOptions {
  /** By default the count depends on the cores and the size of the input. A stream is written by one thread. */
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
