/** Turns a server or a cluster into one dump, in scratch space. Nothing here writes to a server. */
import { noEffect, UsageError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Job } from "../../run/job.js";
import type { OwnOptions } from "../../run/server-url.js";
import { clockLeadOf } from "../client/identify.js";
import { Router } from "../client/router.js";
import type { Endpoint } from "../client/server-node.js";
import { takeCluster } from "./cluster.js";
import { join } from "./join.js";
import { Taker } from "./taker.js";

export async function takeSnapshot(job: Job, endpoint: Endpoint, options: OwnOptions): Promise<RandomAccess> {
  const { db } = endpoint;
  const { db: chosen } = options.filters ?? job.filters;
  const { signal } = job.options;
  if (db !== undefined && chosen !== undefined && ![chosen].flat().includes(options.asDb ?? db))
    throw new UsageError(`the source's URL names db ${db}, which --db leaves out. Leave out one of the two`);
  const router = new Router(endpoint);
  const taker = new Taker(job, router, endpoint, options);
  const abort = (): void => taker.close();
  signal?.addEventListener("abort", abort);
  try {
    await router.open();
    const clockLead = (await clockLeadOf(router.first)) ?? 0;
    const dumps = router.isCluster ? await takeCluster(router, taker) : [{ data: await taker.take(router.first) }];
    taker.settle();
    options.onTaken?.(Date.now() + clockLead);
    if (options.rate !== undefined && !options.sharesRate && !taker.scanned)
      job.warn(noEffect("--rate", "on a snapshot, which is taken at full speed. It is for --scan"));
    return taker.isWhole ? job.own(taker.release(dumps[0].data)) : await join(job, dumps, db, options.asDb);
  } catch (error) {
    signal?.throwIfAborted();
    throw error;
  } finally {
    signal?.removeEventListener("abort", abort);
    taker.close();
  }
}
