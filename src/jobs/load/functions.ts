/** Loads the function libraries on every master. */
import { toBuffer } from "../../core/bytes/text.js";
import { quote, unplaced } from "../../core/faults/fault.js";
import { libraryName } from "../../core/model/records.js";
import type { Job } from "../../run/job.js";
import { Refusal } from "../../server/client/refusals.js";
import { replyMap } from "../../server/client/replies.js";
import type { ServerNode } from "../../server/client/server-node.js";
import { adviceFor, stopFor } from "./advice.js";
import { isObstacle } from "./dry-run.js";
import type { Loading } from "./passes.js";
import type { LoadOptions } from "./sources.js";

/** The code that the server has under this name, if it has any and shows it. */
async function codeOn(node: ServerNode, name: string): Promise<Buffer | undefined> {
  const listed = await node.probe("FUNCTION", "LIST", "WITHCODE", "LIBRARYNAME", name);
  const present = (Array.isArray(listed) ? listed : []).map(replyMap);
  const code = present.find((library) => String(library.get("library_name")) === name)?.get("library_code");
  return Buffer.isBuffer(code) ? code : undefined;
}

/** Returns why not, if it could not. */
async function loadLibrary(node: ServerNode, code: string, options: LoadOptions): Promise<Refusal | undefined> {
  const { dryRun, replace } = options;
  const bytes = toBuffer(code);
  const name = libraryName(code) ?? "";
  // No library is empty.
  const reply = await node.probe("FUNCTION", "LOAD", ...(replace ? ["REPLACE"] : []), dryRun ? "" : bytes);
  if (!(reply instanceof Refusal)) return undefined;
  const other = await codeOn(node, name);
  if (other?.equals(bytes)) return undefined;
  if (!dryRun || isObstacle(reply)) return reply;
  return other && !replace ? new Refusal(`ERR Library '${name}' already exists`, "libraryExists") : undefined;
}

/** Whoever puts back a few keys may not think of the code that comes with them. */
async function warnOfReplacing(node: ServerNode, code: string, job: Job<LoadOptions>): Promise<void> {
  const { dryRun } = job.options;
  const name = libraryName(code) ?? "";
  if ((await codeOn(node, name))?.equals(toBuffer(code)) !== false) return;
  const message = `the server's function library ${quote(name)} has other code, which ${dryRun ? "would be" : "is"} replaced. --exclude-function '*' leaves libraries alone`;
  job.warn(unplaced("replaced-function", message));
}

/** Only while nothing is under way. */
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
