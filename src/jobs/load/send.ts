/** Sends the function libraries and the keys, or in a dry run asks what would become of them. */

import { toBuffer } from "../../core/bytes/text.js";
import { quote, unplaced } from "../../core/faults/fault.js";
import { libraryName } from "../../core/model/records.js";
import { Losses } from "../../formats/rdb/losses.js";
import type { Job } from "../../run/job.js";
import { Window } from "../../server/client/pace.js";
import { Refusal } from "../../server/client/refusals.js";
import { replyMap } from "../../server/client/replies.js";
import type { ServerNode } from "../../server/client/server-node.js";
import { adviceFor, stopFor } from "./advice.js";
import type { Capabilities } from "./capabilities.js";
import { lackedFor } from "./capabilities.js";
import { Deliverer, type Delivery } from "./deliver.js";
import { type DryRun, isObstacle } from "./dry-run.js";
import { discard, type EncodedKey, Encoder } from "./encoder.js";
import { forEach, type Loading } from "./passes.js";
import type { Plan, Route } from "./plan.js";
import type { LoadOptions } from "./sources.js";

/** The code of the server's library of this name; undefined if it has none, or refuses FUNCTION LIST. */
async function codeOn(node: ServerNode, name: string): Promise<Buffer | undefined> {
  const listed = await node.probe("FUNCTION", "LIST", "WITHCODE", "LIBRARYNAME", name);
  const present = (Array.isArray(listed) ? listed : []).map(replyMap);
  const code = present.find((library) => String(library.get("library_name")) === name)?.get("library_code");
  return Buffer.isBuffer(code) ? code : undefined;
}

/** Returns the refusal, unless the library was loaded or the server has the same code already. */
async function loadLibrary(node: ServerNode, code: string, options: LoadOptions): Promise<Refusal | undefined> {
  const { dryRun, replace } = options;
  const bytes = toBuffer(code);
  const name = libraryName(code) ?? "";
  // A dry run sends empty code, which no server loads.
  const reply = await node.probe("FUNCTION", "LOAD", ...(replace ? ["REPLACE"] : []), dryRun ? "" : bytes);
  if (!(reply instanceof Refusal)) return undefined;
  const other = await codeOn(node, name);
  if (other?.equals(bytes)) return undefined;
  if (!dryRun || isObstacle(reply)) return reply;
  return other && !replace ? new Refusal(`ERR Library '${name}' already exists`, "libraryExists") : undefined;
}

/** A user who restores a few keys with `--replace` may not expect the dump's libraries to replace the server's. */
async function warnOfReplacing(node: ServerNode, code: string, job: Job<LoadOptions>): Promise<void> {
  const { dryRun } = job.options;
  const name = libraryName(code) ?? "";
  if ((await codeOn(node, name))?.equals(toBuffer(code)) !== false) return;
  const message = `the server's function library ${quote(name)} has other code, which ${dryRun ? "would be" : "is"} replaced. --exclude-function '*' leaves libraries alone`;
  job.warn(unplaced("replaced-function", message));
}

/** Loads each library on every master. No command may be in flight. */
export async function loadFunctions({ router, job, outcomes }: Loading, libraries: string[]): Promise<void> {
  const { options } = job;
  let loaded = 0;
  for (const code of libraries) {
    if (options.replace) await warnOfReplacing(router.masters[0], code, job);
    let refusal: Refusal | undefined;
    for (const master of router.masters) refusal ??= await loadLibrary(master, code, options);
    const stop = stopFor(refusal);
    if (stop) throw stop;
    if (refusal) {
      outcomes.problem(`the function library ${quote(libraryName(code) ?? "")} was refused: ${refusal.message}`);
      outcomes.advise(adviceFor(refusal));
    } else if (!options.dryRun) outcomes.report.functions = ++loaded;
  }
}

/** The refusal for a key that must not be sent, since the server or its proxy would close the connection on it. */
function obstacleTo(key: EncodedKey, route: Route | undefined, server: Capabilities): Refusal | undefined {
  if (route && "tooLarge" in route) return new Refusal(route.tooLarge, "tooLarge");
  const lacked = !Buffer.isBuffer(key.content) && lackedFor(key.type, key.fieldExpiries !== undefined, server);
  return lacked ? new Refusal(lacked, "unknown") : undefined;
}

export async function send(
  loading: Loading,
  { limits, routes, unportable }: Plan,
  dryRun: DryRun | undefined,
): Promise<void> {
  const { router, server, outcomes } = loading;
  const { options } = loading.job;
  loading.job.enter("sending");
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
    await forEach(loading, {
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
