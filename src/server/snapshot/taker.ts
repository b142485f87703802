/** Takes the keys of one node: by a snapshot, or else by a scan. */

import type { Code } from "../../core/faults/codes.js";
import { unplaced } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import { platform, type ScratchFile } from "../../core/platform.js";
import { Losses } from "../../formats/rdb/losses.js";
import type { Job } from "../../run/job.js";
import type { Progress } from "../../run/options/types.js";
import type { Filters } from "../../run/relays/matches.js";
import type { OwnOptions } from "../../run/server-url.js";
import { type Identity, identify, productName } from "../client/identify.js";
import { Pace } from "../client/pace.js";
import { isForbidden, Refusal } from "../client/refusals.js";
import type { Router } from "../client/router.js";
import type { Endpoint, ServerNode } from "../client/server-node.js";
import { STALE } from "../client/server-node.js";
import { failureFor } from "./failures.js";
import { outwaitOlderSave } from "./freshness.js";
import { ScanFilter } from "./scan/scan-filter.js";

export class Taker {
  scanned = false;
  private readonly pace: Pace;
  private readonly stop = new AbortController();
  /** The open dumps, each with the bytes received so far. */
  private readonly open = new Map<RandomAccess, Progress>();
  private readonly warned = new Set<string>();
  private readonly missed: Losses;

  constructor(
    readonly job: Job,
    private readonly router: Router,
    private readonly endpoint: Endpoint,
    readonly options: OwnOptions,
  ) {
    this.pace = new Pace(options.rate);
    this.missed = new Losses({
      allowLoss: job.options.allowLoss || !job.refusesLosses,
      onWarning: (warning) => job.warn(warning),
      ofSource: true,
    });
  }

  get filters(): Filters {
    return this.options.filters ?? this.job.filters;
  }

  /** Throws if keys that pass the filters could not be read whole, and the job allows no loss. */
  settle(): void {
    this.missed.settle();
    this.job.unread.losses += this.missed.count;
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
    const identity = await identify(node);
    const synced = this.syncs ? await this.sync(node, identity) : undefined;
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
    const { endpoint, filters, pace, warn, missed } = this;
    const data = this.create();
    const write = (bytes: Buffer): void => {
      // Replies may still come in after the file was closed.
      this.stop.signal.throwIfAborted();
      data.append(bytes);
      this.reportProgress(data, { bytes: data.size, total: undefined });
    };

    const db = endpoint.db ?? filters.db;
    await scan(node, identity, {
      db,
      filter: new ScanFilter(filters, this.job.matches),
      wants,
      pace,
      warn,
      missed,
      write,
      signal: this.stop.signal,
    });
    return data;
  }

  async sync(node: ServerNode, identity: Identity): Promise<RandomAccess | Refusal> {
    if (identity.foreign) return new Refusal(`${productName(identity)} has no SYNC that gives a dump`, "unknown");
    const isFresh = await outwaitOlderSave(node, this.stop.signal);
    const first = await this.transfer(node, identity, !isFresh);
    // The first request has ended with the save that it may have joined, so the second gets a later one.
    return first === STALE ? this.transfer(node, identity, false) : first;
  }

  private async transfer(
    node: ServerNode,
    { vendor, version }: Identity,
    refusesSaved: boolean,
  ): Promise<RandomAccess | Refusal> {
    const data = this.create();
    let complete = false;
    try {
      // The dump goes to a scratch file first, since a slow job would keep the server's fork alive.
      const refusal = await this.endpoint.sync(node.place, {
        valkeyVersion: vendor === "valkey" ? version : undefined,
        refusesSaved,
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
    this.job.progress(bytes, total || undefined, "receiving");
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
