/** An AOF that has been opened and surveyed. */
import type { Fault } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { AofFolder, AofLayout } from "../../formats/aof/folder.js";
import type { ManifestEntry } from "../../formats/aof/manifest.js";
import { AOF_TAIL } from "../../formats/aof/unapplied.js";
import type { Diagnosis } from "../diagnose.js";
import type { CheckReport } from "../report.js";
import type { CommandSurvey } from "./survey.js";

export interface AofFile {
  /** Undefined for an AOF that is one file. */
  entry: ManifestEntry | undefined;
  /** Its bytes; or those that it had, if the snapshot's checksum could restore them. */
  data: RandomAccess;
  /** Of its snapshot, which ends where the commands start. Undefined if it has none. */
  snapshot: Diagnosis | undefined;
  commandsStart: number;
  survey: CommandSurvey;
  gzipFault: Fault | undefined;
}

export interface Aof {
  /** What the caller calls it. */
  name: string;
  /** Undefined for one file. */
  folder: (AofFolder & AofLayout) | undefined;
  files: AofFile[];
}

export const isAof = (opened: Aof | Diagnosis): opened is Aof => "files" in opened;

/** The warnings of a snapshot, without those about what follows it. */
export function ownWarnings(warnings: Fault[]): Fault[] {
  return warnings.filter(({ code }) => code !== AOF_TAIL && code !== "trailing-bytes");
}

/** The same fault, naming the file of a folder that it is in. */
export function inFile<T extends object>({ entry }: AofFile, fault: T): T {
  return entry ? { file: entry.name, ...fault } : fault;
}

export interface AofDiagnosis {
  report: CheckReport;
  aof: Aof;
}
