/** The faults and warnings of an opened AOF, for every job that reads one. */
import type { Fault } from "../../core/faults/fault.js";
import { count, grouped } from "../../core/faults/numbers.js";
import { databasesWarning } from "../../core/model/databases.js";
import { fullName, isFlush } from "../../formats/aof/command-names.js";
import type { Job } from "../../run/job.js";
import { type Aof, type AofFile, commandsUsed, inFile } from "./aof.js";
import { isGuessed } from "./databases.js";
import { walkCommands } from "./walk.js";

const MAX_FLUSHES = 1000;

/** A server forgives a cut only in the last file of its manifest. */
const isLast = ({ files, folder }: Aof, file: AofFile): boolean =>
  file === files.at(-1) &&
  !folder?.missing.some(({ type, seq }) => type === "i" && (file.entry?.type === "b" || seq > Number(file.entry?.seq)));

/** Every fault that stops a server, in the order in which the server would meet them. */
export function faultsOf(aof: Aof): Fault[] {
  const ofFile = (file: AofFile): Fault[] => {
    const { snapshot, survey, gzipFault } = file;
    const cut =
      survey.cut && !isLast(aof, file)
        ? [{ ...survey.cut, message: `${survey.cut.message}, and is not the last file` }]
        : [];
    const faults = [...(snapshot?.report.faults.filter(({ code }) => code !== "gzip") ?? []), ...survey.faults, ...cut];
    return [...faults, ...(gzipFault ? [gzipFault] : [])].map((fault) => inFile(file, fault));
  };
  return [...(aof.folder?.faults ?? []), ...aof.files.flatMap(ofFile)];
}

export function cutWarning(aof: Aof): Fault[] {
  const file = aof.files.at(-1);
  const cut = file && isLast(aof, file) ? file.survey.cut : undefined;
  if (!file || !cut) return [];
  const message = `${cut.message}. A server drops these last ${count(file.data.size - cut.offset, "byte")}, unless aof-load-truncated is no`;
  return [inFile(file, { ...cut, message })];
}

/** Warns of commands that no server writes to an AOF, and of databases that a default server lacks. */
export function commandWarnings({ files }: Aof): Fault[] {
  return files.flatMap((file) => {
    const { names, highestDb } = file.survey;
    const strays = [...names.values()].filter(({ info }) => info.kind === "other");
    const warnings: Fault[] = strays.map(({ info, offset }) => ({
      code: "command",
      message: `${fullName(info)} writes no data, and no server logs it; a server would run it all the same`,
      offset,
    }));
    const databases = databasesWarning("the commands use", highestDb);
    if (databases) warnings.push(databases);
    return warnings.map((warning) => inFile(file, warning));
  });
}

/** A warning for each FLUSHALL and FLUSHDB. Its `actual` is the command's number. */
export async function flushWarnings(aof: Aof, job: Job): Promise<Fault[]> {
  const warnings: Fault[] = [];
  if (!commandsUsed(aof).some(({ info }) => isFlush(info))) return warnings;
  await walkCommands(aof, job, ({ info, start }, { file, number, db, time }) => {
    if (!isFlush(info)) return;
    const when = time === undefined ? "" : ` at ${new Date(time).toISOString()}`;
    const what = info.name === "FLUSHALL" ? "every database" : `db ${db}`;
    const message = `command ${grouped(number)} is a ${info.name}${when}, which empties ${what}`;
    // At the limit, make room for the last flush, which matters most.
    if (warnings.length === MAX_FLUSHES) warnings.pop();
    warnings.push(inFile(file, { code: "flush", message, offset: start, actual: number }));
  });
  return warnings;
}

export function guessWarnings(file: AofFile, end: number): Fault[] {
  return file.survey.kept
    .filter((kept) => isGuessed(kept) && kept.start < end)
    .map(({ start, guessedUntil, db }) => {
      const message = `the database is a guess: the commands from here to offset ${guessedUntil} were put in db ${db}, but the damage before them may have held a SELECT`;
      return inFile(file, { code: "database", message, offset: start, db });
    });
}

/** The prefixes of the module commands, such as `JSON`. */
export function commandModules(aof: Aof): string[] {
  return commandsUsed(aof).flatMap(({ info: { name, kind } }) =>
    kind === "module" ? name.split(".")[0] : /^V(ADD|REM|SETATTR)$/.test(name) ? "vectorset" : [],
  );
}
