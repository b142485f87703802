/** Turns a server or a cluster into one dump, in scratch space. Nothing here writes to a server. */
import { noEffect, UsageError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { clockLeadOf } from "../client/identify.js";
import { Router } from "../client/router.js";
import type { Endpoint } from "../client/server-node.js";
import { takeCluster } from "./cluster.js";
import { join } from "./join.js";
import { type SnapshotOptions, Taker } from "./taker.js";

export async function takeSnapshot(endpoint: Endpoint, options: SnapshotOptions): Promise<RandomAccess> {
  const { db } = endpoint;
  if (db !== undefined && options.db !== undefined && ![options.db].flat().includes(options.asDb ?? db))
    throw new UsageError(`the source's URL names db ${db}, which --db leaves out. Leave out one of the two`);
  const router = new Router(endpoint);
  const taker = new Taker(router, endpoint, options);
  const abort = (): void => taker.close();
  options.signal?.addEventListener("abort", abort);
  try {
    await router.open();
    const clockLead = (await clockLeadOf(router.first)) ?? 0;
    const parts = router.isCluster ? await takeCluster(router, taker) : [{ data: await taker.take(router.first) }];
    options.onTaken?.(Date.now() + clockLead);
    if (options.rate !== undefined && !options.sharesRate && !taker.scanned)
      options.onWarning?.(noEffect("--rate", "on a snapshot, which is taken at full speed. It is for --scan"));
    return taker.release(taker.isWhole ? parts[0].data : await join(parts, db, options));
  } catch (error) {
    options.signal?.throwIfAborted();
    throw error;
  } finally {
    options.signal?.removeEventListener("abort", abort);
    taker.close();
  }
}
