/** For the jobs that need an AOF's commands as they were written, and so stop at damage. */
import type { Fault } from "../../core/faults/fault.js";
import { RdbError } from "../../core/faults/fault.js";
import type { Paced, Until } from "../../run/sources/input.js";
import { cutWarning, faultsOf } from "./findings.js";
import type { Aof } from "./open.js";
import { findStop, type Stop } from "./until.js";

/** Where `until` stops. Throws the first fault before that. */
export async function soundUpTo(aof: Aof, until: Until | undefined, options: Paced): Promise<Stop | undefined> {
  const [first] = faultsOf(aof);
  const stop = until === undefined ? undefined : await findStop(aof, until, options);
  const isAfterStop = (fault: Fault): boolean => {
    const index = aof.files.findIndex(({ entry }) => entry?.name === fault.file);
    return (
      stop !== undefined && index >= 0 && (index - aof.files.indexOf(stop.file) || fault.offset - stop.offset) >= 0
    );
  };
  if (first && !isAfterStop(first)) throw new RdbError({ ...first, aof: aof.name });
  for (const warning of [...(aof.folder?.warnings ?? []), ...(stop ? [] : cutWarning(aof))])
    options.onWarning?.(warning);
  return stop;
}
