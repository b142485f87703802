/** Loads the function libraries on every master. */
import { toBuffer } from "../../../core/bytes/text.js";
import { quote } from "../../../core/faults/fault.js";
import { libraryName } from "../../../core/model/functions.js";
import { Refusal, replyMap } from "../../client/replies.js";
import type { ServerNode } from "../../client/server-node.js";
import { adviceFor, stopFor } from "./advice.js";
import { isObstacle } from "./dry-run.js";
import type { LoadSettings } from "./options.js";
import type { Run } from "./passes.js";

/** Returns why not, if it could not. */
async function loadLibrary(node: ServerNode, code: string, options: LoadSettings): Promise<Refusal | undefined> {
  const { dryRun, replace } = options;
  const bytes = toBuffer(code);
  const name = libraryName(code) ?? "";
  // No library is empty.
  const reply = await node.probe("FUNCTION", "LOAD", ...(replace ? ["REPLACE"] : []), dryRun ? "" : bytes);
  if (!(reply instanceof Refusal)) return undefined;
  const listed = await node.probe("FUNCTION", "LIST", "WITHCODE", "LIBRARYNAME", name);
  const present = (Array.isArray(listed) ? listed : []).map(replyMap);
  const other = present.find((library) => String(library.get("library_name")) === name)?.get("library_code");
  if (Buffer.isBuffer(other) && other.equals(bytes)) return undefined;
  if (!dryRun || isObstacle(reply)) return reply;
  return other && !replace ? new Refusal(`ERR Library '${name}' already exists`) : undefined;
}

/** Only while nothing is under way. */
export async function loadFunctions({ router, options, tally }: Run, libraries: string[]): Promise<void> {
  let loaded = 0;
  for (const code of libraries) {
    let refusal: Refusal | undefined;
    for (const master of router.masters) refusal ??= await loadLibrary(master, code, options);
    const stop = stopFor(refusal);
    if (stop) throw stop;
    if (refusal) {
      tally.problem(`the function library ${quote(libraryName(code) ?? "")} was refused: ${refusal.message}`);
      tally.advise(adviceFor(refusal));
    } else if (!options.dryRun) tally.report.functions = ++loaded;
  }
}
