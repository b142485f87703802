import type { Fault } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { CommandInfo } from "../../formats/aof/command-names.js";
import type { AofFolder, AofLayout } from "../../formats/aof/folder.js";
import type { ManifestEntry } from "../../formats/aof/manifest.js";
import { AOF_TAIL } from "../../formats/aof/unapplied.js";
import type { Diagnosis } from "../diagnose.js";
import type { CheckReport } from "../report.js";
import type { CommandSurvey } from "./survey.js";

export interface AofFile {
  /** Undefined for an AOF that is one file. */
  entry: ManifestEntry | undefined;
  /** The file's bytes; or its original bytes, if the snapshot's checksum could restore them. */
  data: RandomAccess;
  /** The diagnosis of the snapshot before the commands, if the file has one. */
  snapshot: Diagnosis | undefined;
  commandsStart: number;
  survey: CommandSurvey;
  gzipFault: Fault | undefined;
}

export interface Aof {
  /** The name that the user gave, for messages. */
  name: string;
  /** Undefined for an AOF that is one file. */
  folder: (AofFolder & AofLayout) | undefined;
  files: AofFile[];
  /** The values of `--allow-command` that it was read with. */
  allowed: readonly string[];
}

export const isAof = (opened: Aof | Diagnosis): opened is Aof => "files" in opened;

/** The warnings of a snapshot, without those about what follows it. */
export function ownWarnings(warnings: Fault[]): Fault[] {
  return warnings.filter(({ code }) => code !== AOF_TAIL && code !== "trailing-bytes");
}

/** Adds the file's name to a fault, if the AOF is a folder. */
export function inFile<T extends object>({ entry }: AofFile, fault: T): T {
  return entry ? { file: entry.name, ...fault } : fault;
}

export interface AofDiagnosis {
  report: CheckReport;
  aof: Aof;
}

/** The first use of each command in each file. */
export function commandsUsed({ files }: Aof): { file: AofFile; info: CommandInfo; offset: number }[] {
  return files.flatMap((file) => [...file.survey.names.values()].map((use) => ({ file, ...use })));
}
