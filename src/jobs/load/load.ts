/** A load is a series of passes over the dump: check, plan and send; then recount and compare, if needed. */

import type { Code } from "../../core/faults/codes.js";
import { isExpected, noEffect, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Source } from "../../core/io/source.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import type { Job } from "../../run/job.js";
import { ServerFailure } from "../../server/client/replies.js";
import { answersSoon, Router } from "../../server/client/router.js";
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

/** A failure before the first write is thrown. Any later failure is in the report. */
export async function load(job: Job<LoadOptions>, sources: Source[], endpoint: Endpoint): Promise<LoadReport> {
  const { options } = job;
  refuseConflict(endpoint.db, job.rewrites);
  const input = await openSources(job, sources);
  job.enter("planning");
  const name = await firstName(input);
  const router = job.own(new Router(endpoint));
  const identity = await job.race(router.open());
  const cluster = router.isCluster ? `, a cluster of ${router.masters.length}` : "";
  await job.race(reachMasters(input, router, name));
  const server = await job.race(askCapabilities(router, identity, name, options));
  if (server.isForeign && options.target !== undefined)
    job.warn(noEffect("--target", `on ${server.release}, which is sent the plain commands that it knows`));
  const preparation = { ...input, router, server };
  preparation.selection = await placeDatabases(preparation, endpoint.db);
  const plan = await makePlan(preparation, name);
  await requireDatabases(preparation, plan.databases);
  const outcomes = new Outcomes({
    server: `${router.first.name} (${server.release}${cluster})`,
    method: server.restores ? "restore" : "commands",
    keys: plan.keys,
    expired: plan.expired,
  });
  if (input.duplicates !== undefined) outcomes.report.duplicates = input.duplicates;
  const loading = { ...preparation, outcomes };
  if (!server.modules && plan.types.has("module") && options.dryRun)
    outcomes.unchecked("that the server has the modules (MODULE LIST is hidden)");
  await (options.dryRun ? rehearse(loading, plan, name) : perform(loading, plan));
  return outcomes.report;
}

/** The name of the first key, for the commands that probe the server. */
async function firstName(input: LoadInput): Promise<Buffer> {
  let name: Buffer | undefined;
  const finder = new HeadsOnly((key) => {
    name ??= Buffer.from(key.name.contents().subarray(0, 1 << 16));
  });
  for await (const _ of passing(input, finder)) if (name) break;
  return name ?? Buffer.from("rdbkit");
}

/** Throws unless every master that the load concerns answers. Any other master that does not answer is left out. */
async function reachMasters(input: LoadInput, router: Router, name: Buffer): Promise<void> {
  if (!router.isCluster) return;
  const { job } = input;
  const { masters } = router;
  const answers = await Promise.all(masters.map(answersSoon));
  const silent = masters.filter((_, i) => !answers[i]);
  if (silent.length === 0) return;
  const needed = new Set([router.masterOf(name)]);
  let hasLibraries = false;
  const finder = new HeadsOnly((key) => needed.add(router.masterOf(key.name.contents())));
  finder.functionLibrary = (): void => {
    hasLibraries = true;
  };
  for await (const _ of passing(input, finder));
  // Function libraries go to every master, unless the user has asked for only a part of the cluster.
  const needsAll = hasLibraries && job.filters.slots === undefined;
  const spare = silent.filter((master) => !needsAll && !needed.has(master));
  for (const master of spare) router.leaveOut(master);
  await router.reach(router.masters);
  for (const master of hasLibraries ? spare : [])
    job.warn(unplaced("cluster", `${master.name} does not answer, and so does not get the function libraries`));
}

/** Runs a step, and returns whether it finished. If it is stopped, the reason goes into the report. */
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

async function perform(loading: Loading, plan: Plan): Promise<void> {
  const { job, router, server, outcomes } = loading;
  const { options } = job;
  const { report } = outcomes;
  const warn = (code: Code, message: string): void => job.warn(unplaced(code, message));
  for (const { message } of await findShortages(loading, () => true)) warn("memory", message);
  if (!server.renames && !server.restores)
    warn("no-rename", "the server has no RENAME, so keys are built under their own names, and can be seen half-built");
  const confirmation = new Confirmation(loading);
  await confirmation.begin();

  const sent = await attempt(loading, async () => {
    await loadFunctions(loading, plan.libraries);
    await send(loading, plan, undefined);
  });
  if (options.signal?.aborted) return outcomes.unchecked("that the server has kept what it took (interrupted)");
  // This runs even if the sending stopped, since keys that count as loaded may have gone.
  await attempt(loading, async () => {
    await confirmation.confirm();
    if (!sent) return;
    const { failedOver } = confirmation;
    if (failedOver && router.isCluster && report.functions > 0 && (await router.readSlots()))
      await loadFunctions(loading, plan.libraries);
    const all = options.verify === true || (failedOver && options.replace === true);
    if (!all && report.kept === 0) return;
    await compare(loading, all);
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

async function rehearse(loading: Loading, plan: Plan, name: Buffer): Promise<void> {
  const { job, server, outcomes } = loading;
  const dryRun = new DryRun(loading);
  await attempt(loading, async () => {
    await dryRun.askForCommands(name);
    await dryRun.askForVersion(name);
    await loadFunctions(loading, plan.libraries);
    await send(loading, plan, dryRun);
    if (outcomes.report.kept > 0) await compare(loading, false);
    const isNew = (offset: number): boolean => outcomes.outcomeOf(offset) === "notSent" && !dryRun.replaced.get(offset);
    const shortages = await findShortages(loading, isNew, () =>
      outcomes.unchecked(`that the keys fit in memory (INFO ${server.isForeign ? "does not say" : "is hidden"})`),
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
