/** Takes the keys of one node: by a snapshot, or else by a scan. */
import type { Code } from "../../core/faults/codes.js";
import { unplaced } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import { platform, type ScratchFile } from "../../core/platform.js";
import type { Job } from "../../run/job.js";
import type { Progress } from "../../run/options/types.js";
import type { OwnOptions } from "../../run/server-url.js";
import { identify } from "../client/identify.js";
import { Pace } from "../client/pace.js";
import { isForbidden, type Refusal } from "../client/refusals.js";
import type { Router } from "../client/router.js";
import type { Endpoint, ServerNode } from "../client/server-node.js";
import { failureFor } from "./failures.js";

export class Taker {
  scanned = false;
  private readonly pace: Pace;
  private readonly stop = new AbortController();
  /** The open dumps, each with the bytes received so far. */
  private readonly open = new Map<RandomAccess, Progress>();
  private readonly warned = new Set<string>();

  constructor(
    readonly job: Job,
    private readonly router: Router,
    private readonly endpoint: Endpoint,
    readonly options: OwnOptions,
  ) {
    this.pace = new Pace(options.rate);
  }

  /** Whether one node's dump is the result as it is, with no shards to join and no database to cut out. */
  get isWhole(): boolean {
    return !this.router.isCluster && this.endpoint.db === undefined;
  }

  /** Whether to ask nodes for a snapshot. Once one node has had to be scanned, the others are scanned too. */
  get syncs(): boolean {
    return !this.options.scan && !this.scanned;
  }

  /** Gives each warning once, however many shards cause it. */
  readonly warn = (code: Code, message: string): void => {
    if (!this.warned.has(message)) this.job.warn(unplaced(code, message));
    this.warned.add(message);
  };

  /** Takes a node's keys. `wants` limits a scan to some slots; a snapshot always has them all. */
  async take(node: ServerNode, wants?: (slot: number) => boolean): Promise<RandomAccess> {
    const synced = this.syncs ? await this.sync(node) : undefined;
    if (synced && "size" in synced) return synced;
    if (synced && !isForbidden(synced)) throw failureFor(node, synced, "a snapshot");
    if (!this.scanned) {
      const why = synced
        ? `${node.name} does not allow replication (${synced.message.trim()}), so its keys`
        : "the keys";
      const effect = "This is no single moment: of what is written meanwhile, any part may be missed";
      this.warn("scan", `${why} are read by SCAN. ${effect}`);
    }
    this.scanned = true;
    const { scan } = await import("./scan/scan.js");
    const { endpoint, options, pace, warn } = this;
    const data = this.create();
    const write = (bytes: Buffer): void => {
      // Replies may still come in after the file was closed.
      this.stop.signal.throwIfAborted();
      data.append(bytes);
      this.reportProgress(data, { bytes: data.size, total: undefined });
    };
    const filters = options.filters ?? this.job.filters;
    const db = endpoint.db ?? filters.db;
    await scan(node, { db, match: filters.match, wants, pace, warn, write, signal: this.stop.signal });
    return data;
  }

  async sync(node: ServerNode): Promise<RandomAccess | Refusal> {
    const { vendor, version } = await identify(node);
    const data = this.create();
    let complete = false;
    try {
      // The dump goes to a scratch file first, since a slow job would keep the server's fork alive.
      const refusal = await this.endpoint.sync(node.place, {
        valkeyVersion: vendor === "valkey" ? version : undefined,
        write: (this.isWhole && this.options.divert) || ((bytes) => data.append(bytes)),
        onProgress: (bytes, total) => this.reportProgress(data, { bytes, total }),
        signal: this.stop.signal,
      });
      complete = refusal === undefined;
      return refusal ?? data;
    } finally {
      if (!complete) this.release(data).close();
    }
  }

  private create(): ScratchFile {
    this.stop.signal.throwIfAborted();
    const data = platform.createScratchFile() ?? new Spool();
    this.open.set(data, { bytes: 0, total: undefined });
    return data;
  }

  private reportProgress(data: RandomAccess, progress: Progress): void {
    this.open.set(data, progress);
    let [bytes, total] = [0, 0];
    for (const each of this.open.values()) [bytes, total] = [bytes + each.bytes, total + (each.total ?? Number.NaN)];
    this.job.progress(bytes, total || undefined);
  }

  /** Hands a dump over to the caller, so that `close` leaves it open. */
  release(data: RandomAccess): RandomAccess {
    this.open.delete(data);
    return data;
  }

  /** Stops every transfer, and closes the connections and the dumps that were not released. */
  close(): void {
    this.stop.abort();
    this.router.close();
    for (const data of this.open.keys()) data.close();
    this.open.clear();
  }
}
