import type { Fault } from "../../core/faults/fault.js";
import { AOF_TAIL } from "../../formats/aof/unapplied.js";
import type { Diagnosis } from "../../recovery/diagnose.js";
import { aofVerdict } from "./aof-verdict.js";
import type { AofDiagnosis } from "./check-rdb.js";
import { dumpVerdict, type Verdict } from "./verdict.js";

export interface Judgement extends Verdict {
  faults: Fault[];
  warnings: Fault[];
  /** Set if the file may well be sound, but has a form that rdbkit does not read. No verdict holds then. */
  unsupported: Fault | undefined;
}

/** All that `check` tells a person of a dump or an AOF. */
export function judge(diagnosis: Diagnosis | AofDiagnosis, file: string): Judgement {
  const { faults, warnings } = diagnosis.report;
  const unsupported = faults.find(({ code }) => code === "unsupported");
  if (!("aof" in diagnosis))
    return {
      ...dumpVerdict(diagnosis, file),
      faults,
      warnings,
      unsupported: diagnosis.restored ? undefined : unsupported,
    };
  // The verdict says as much.
  return {
    ...aofVerdict(diagnosis, file),
    faults,
    warnings: warnings.filter(({ code }) => code !== AOF_TAIL),
    unsupported,
  };
}
