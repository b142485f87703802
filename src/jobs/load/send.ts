/** The pass that sends the keys, or in a dry run asks what would become of them. */

import { Losses } from "../../formats/rdb/losses.js";
import { Refusal } from "../../server/client/refusals.js";
import { Window } from "../../server/client/window.js";
import { adviceFor, stopFor } from "./advice.js";
import type { Capabilities } from "./capabilities.js";
import { Deliverer, type Delivery } from "./deliver.js";
import type { DryRun } from "./dry-run.js";
import { discard, type EncodedKey, Encoder } from "./encoder.js";
import { forEach, type Loading } from "./passes.js";
import type { Plan, Route } from "./plan.js";

/** Why a key is not even tried: the other side would hang up on it. */
function obstacleTo(key: EncodedKey, route: Route | undefined, { lacks }: Capabilities): Refusal | undefined {
  if (route && "tooLarge" in route) return new Refusal(route.tooLarge, "tooLarge");
  if (lacks.size === 0 || Buffer.isBuffer(key.content)) return undefined;
  if (key.type === "stream" && lacks.has("XLEN"))
    return new Refusal("the commands of streams are not supported", "unknown");
  if (key.fieldExpiries && lacks.has("HPEXPIRETIME")) return new Refusal("HPEXPIREAT is not supported", "unknown");
  return undefined;
}

export async function send(
  run: Loading,
  { limits, routes, unportable }: Plan,
  dryRun: DryRun | undefined,
): Promise<void> {
  const { router, server, outcomes } = run;
  const { options } = run.job;
  const stop = new AbortController();
  const deliverer = new Deliverer(router, server, limits, options.replace ?? false, stop.signal);

  const task = async (key: EncodedKey): Promise<void> => {
    let delivery: Delivery;
    try {
      delivery = obstacleTo(key, routes.get(key.offset), server) ?? (await (dryRun ?? deliverer).deliver(key));
    } catch (error) {
      outcomes.sent(key.offset, dryRun ? "notSent" : "unconfirmed");
      throw error;
    } finally {
      discard(key);
    }
    if (!(delivery instanceof Refusal)) {
      outcomes.sent(key.offset, delivery === "exists" ? "kept" : dryRun ? "notSent" : "loaded");
      return;
    }
    outcomes.sent(key.offset, "refused");
    const fatal = stopFor(delivery);
    if (fatal) throw fatal;
    outcomes.problem(`refused: ${delivery.message}`, key.db, key.name);
    if (!stop.signal.aborted) outcomes.advise(adviceFor(delivery));
  };

  const routeHas = (offset: number, flag: "byCommands" | "alone"): boolean => {
    const route = routes.get(offset);
    return route !== undefined && !("tooLarge" in route) && route[flag];
  };
  const byCommands = (offset: number): boolean => routeHas(offset, "byCommands");
  const onStop = (): void => stop.abort();
  options.signal?.addEventListener("abort", onStop);
  try {
    await forEach(run, {
      producer: new Encoder(server, new Losses({ allowLoss: true }), { limits, unportable, byCommands }),
      window: new Window(dryRun ? undefined : options.rate),
      weigh: ({ offset, content }) =>
        routeHas(offset, "alone") ? Infinity : Buffer.isBuffer(content) ? content.length : content.size,
      task,
      onStop,
    });
  } finally {
    options.signal?.removeEventListener("abort", onStop);
    await deliverer.removeLeftovers();
  }
}
