/** Finds out whether two URLs lead to the same data: one server by two names, one cluster, or a master and its replica. */

import type { Job } from "../../run/job.js";
import type { Identity } from "./identify.js";
import { Refusal } from "./refusals.js";
import { infoFields } from "./replies.js";
import { Router } from "./router.js";
import { type Endpoint, placeName } from "./server-node.js";

/** The IDs and addresses of a server, none of which an unrelated server would have. */
async function marksOf(router: Router): Promise<string[]> {
  const { first } = router;
  const info = infoFields(await first.probe("INFO"));
  const ids = ["run_id", "master_replid"].flatMap((name) => info.get(name) ?? []).filter((id) => /[1-9a-f]/.test(id));
  const addresses = [first, ...router.masters].map(({ name }) => name);
  // Kvrocks has no IDs, so only an address shows whose replica it is.
  const host = info.get("master_host");
  if (host !== undefined && ids.length === 0) {
    const isBeside = host === "localhost" || host === "127.0.0.1";
    const reached = isBeside && "host" in first.place ? first.place.host : host;
    addresses.push(placeName({ host: reached, port: Number(info.get("master_port")) }));
  }
  return [...ids, ...addresses.map((name) => name.replace(/^localhost:/, "127.0.0.1:"))];
}

/** Names the connection of `one`, and looks for that name in the CLIENT LIST of `other`. This needs no INFO. */
async function isSeenBy(one: Router, other: Router): Promise<boolean> {
  const name = `rdbkit-${Math.random().toString(36).slice(2)}`;
  if ((await one.first.probe("HELLO", 2, "SETNAME", name)) instanceof Refusal) return false;
  return String(await other.first.probe("CLIENT", "LIST")).includes(name);
}

/** A Kvrocks holds separate data for each namespace. The password chooses one. */
async function namespaceOf({ first }: Router, { foreign }: Identity): Promise<string | undefined> {
  const reply = foreign?.product === "kvrocks" ? await first.probe("NAMESPACE", "CURRENT") : undefined;
  return Buffer.isBuffer(reply) ? reply.toString("latin1") : undefined;
}

export async function areSameServer(job: Job, ...endpoints: [Endpoint, Endpoint]): Promise<boolean> {
  const [a, b] = endpoints.map((endpoint) => new Router(endpoint));
  try {
    const ofA = await namespaceOf(a, await job.race(a.open()));
    const ofB = await namespaceOf(b, await job.race(b.open()));
    if (ofA !== undefined && ofB !== undefined && ofA !== ofB) return false;
    const marks = new Set(await marksOf(a));
    return (await marksOf(b)).some((mark) => marks.has(mark)) || (await isSeenBy(a, b)) || (await isSeenBy(b, a));
  } finally {
    a.close();
    b.close();
  }
}
