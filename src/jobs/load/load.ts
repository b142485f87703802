/** A load is a row of passes over the dump: check, plan, send, and then recount and compare where that is needed. */

import type { Code } from "../../core/faults/codes.js";
import { isExpected, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Source } from "../../core/io/source.js";
import type { Key } from "../../core/model/key.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import type { Job } from "../../run/job.js";
import { ServerFailure } from "../../server/client/replies.js";
import { Router } from "../../server/client/router.js";
import type { Endpoint } from "../../server/client/server-node.js";
import { ADVICE, LoadStop } from "./advice.js";
import { askCapabilities } from "./capabilities.js";
import { compare } from "./compare.js";
import { Confirmation } from "./confirm.js";
import { DryRun } from "./dry-run.js";
import { findShortages } from "./memory-check.js";
import { type Loading, passing } from "./passes.js";
import { makePlan, type Plan, placeDatabases, refuseConflict, requireDatabases } from "./plan.js";
import { type LoadReport, Outcomes } from "./report.js";
import { loadFunctions, send } from "./send.js";
import { type LoadInput, type LoadOptions, openSources } from "./sources.js";

/** Throws if nothing was sent; from then on, whatever happens is in the report. */
export async function load(job: Job<LoadOptions>, sources: Source[], endpoint: Endpoint): Promise<LoadReport> {
  const { options } = job;
  refuseConflict(endpoint.db, job.rewrites);
  const input = await openSources(job, sources);
  const name = await firstName(input);
  const router = job.own(new Router(endpoint));
  const server = await job.race(router.open().then((identity) => askCapabilities(router, identity, name, options)));
  const preparation = { ...input, router, server };
  preparation.selection = await placeDatabases(preparation, endpoint.db);
  const plan = await makePlan(preparation, name);
  await requireDatabases(router, plan.databases);
  const cluster = router.isCluster ? `, a cluster of ${router.masters.length}` : "";
  const outcomes = new Outcomes({
    server: `${router.first.name} (${server.release}${cluster})`,
    method: server.restores ? "restore" : "commands",
    keys: plan.keys,
    expired: plan.expired,
  });
  if (input.duplicates !== undefined) outcomes.report.duplicates = input.duplicates;
  const run = { ...preparation, outcomes };
  if (!server.modules && plan.types.has("module") && options.dryRun)
    outcomes.unchecked("that the server has the modules (MODULE LIST is hidden)");
  await (options.dryRun ? rehearse(run, plan, name) : perform(run, plan));
  return outcomes.report;
}

/** A name to ask the server about. */
async function firstName(input: LoadInput): Promise<Buffer> {
  let name: Buffer | undefined;
  const finder = new HeadsOnly((key: Key): void => {
    name ??= Buffer.from(key.name.contents().subarray(0, 1 << 16));
  });
  for await (const _ of passing(input, finder)) if (name) break;
  return name ?? Buffer.from("rdbkit");
}

/** Puts what ends a step into the report. Returns whether it went through. */
async function attempt({ outcomes, job }: Loading, step: () => Promise<void>): Promise<boolean> {
  try {
    await step();
    return true;
  } catch (error) {
    const { report } = outcomes;
    if (!isExpected(error) && !job.isStoppedBy(error)) throw error;
    const message = job.options.signal?.aborted ? "interrupted" : (error as Error).message;
    if (report.stopped === undefined) {
      report.stopped = message;
      outcomes.advise(
        error instanceof LoadStop ? error.advice : error instanceof ServerFailure ? ADVICE.reconnect : ADVICE.again,
      );
    } else if (error instanceof LoadStop && message !== report.stopped) outcomes.cause(message);
    return false;
  }
}

async function perform(run: Loading, plan: Plan): Promise<void> {
  const { job, router, server, outcomes } = run;
  const { options } = job;
  const { report } = outcomes;
  const warn = (code: Code, message: string): void => job.warn(unplaced(code, message));
  for (const { message } of await findShortages(run, () => true)) warn("memory", message);
  if (!server.renames && !server.restores)
    warn("no-rename", "the server has no RENAME, so keys are built under their own names, and can be seen half-built");
  const confirmation = new Confirmation(run);
  await confirmation.begin();

  const sent = await attempt(run, async () => {
    await loadFunctions(run, plan.libraries);
    await send(run, plan, undefined);
  });
  if (options.signal?.aborted) return outcomes.unchecked("that the server has kept what it took (interrupted)");
  // Also after a stop, since what counts as loaded may not be there.
  await attempt(run, async () => {
    await confirmation.confirm();
    if (!sent) return;
    const { failedOver } = confirmation;
    if (failedOver && router.isCluster && report.functions > 0 && (await router.readSlots()))
      await loadFunctions(run, plan.libraries);
    const all = options.verify === true || (failedOver && options.replace === true);
    if (!all && report.kept === 0) return;
    await compare(run, all);
    await confirmation.confirm();
  });
  if (report.missing > 0) {
    const events = [
      ...(report.evicted ? [`the server evicted ${count(report.evicted, "key")} to stay under its maxmemory`] : []),
      ...(confirmation.failedOver ? ["a master was replaced during the load"] : []),
    ];
    outcomes.cause(
      `${events.join(", and ") || "the server did not keep all that it took"}: ${count(report.missing, "key")} of the dump went missing`,
    );
  }
}

/** The dry run. */
async function rehearse(run: Loading, plan: Plan, name: Buffer): Promise<void> {
  const { job, outcomes } = run;
  const dryRun = new DryRun(run);
  await attempt(run, async () => {
    await dryRun.askForCommands(name);
    await dryRun.askForVersion(name);
    await loadFunctions(run, plan.libraries);
    await send(run, plan, dryRun);
    if (outcomes.report.kept > 0) await compare(run, false);
    const isNew = (offset: number): boolean => outcomes.outcomeOf(offset) === "notSent" && !dryRun.replaced.get(offset);
    const shortages = await findShortages(run, isNew, () =>
      outcomes.unchecked("that the keys fit in memory (INFO is hidden)"),
    );
    for (const { message, ends } of shortages) {
      if (ends === "full") throw new LoadStop(`the server would run out of memory (OOM): ${message}`, ADVICE.room);
      if (ends === undefined) job.warn(unplaced("memory", message));
      else {
        outcomes.cause(`not all keys would stay: ${message}`);
        outcomes.advise(ADVICE.room);
      }
    }
  });
}
