/**
 * Damage can swallow a SELECT. The commands after it then go to the database that has keys with similar names. If the
 * names tell nothing, they stay in the database that was selected before.
 */
import type { Job } from "../../run/job.js";
import type { AofFile } from "./aof.js";
import { type Command, readCommands } from "./commands.js";
import type { KeptCommands } from "./survey.js";

const SAMPLE = 100;

/** A key's name up to its first digit or separator. */
function stemOf(command: Command): string {
  return /^[^\d:]*/.exec(command.word(1, 32).toString("latin1"))?.[0] ?? "";
}

export const isGuessed = ({ start, guessedUntil }: KeptCommands): boolean => guessedUntil > start;

/** Where the `db` of kept commands is a guess, changes it if their keys' names speak for another database. */
export async function guessDatabases(files: AofFile[], job: Job): Promise<void> {
  const ranges = files.flatMap(({ data, survey }) => survey.kept.map((kept) => ({ data, kept })));
  const guesses = ranges.filter(({ kept }) => isGuessed(kept));
  if (guesses.length === 0 || files.every(({ survey }) => survey.highestDb === 0)) return;

  const databasesOf = new Map<string, Set<number>>();
  const samples = new Map<KeptCommands, string[]>();
  for (const { data, kept } of guesses) {
    const stems: string[] = [];
    const command = (each: Command): boolean => each.info.kind === "frame" || stems.push(stemOf(each)) < SAMPLE;
    await readCommands(data, kept.start, kept.guessedUntil, { command }, job);
    for (const stem of stems) databasesOf.set(stem, new Set());
    samples.set(kept, stems);
  }
  for (const { data, kept } of ranges) {
    let { db } = kept;
    const command = (each: Command): void => {
      if (each.info.name === "SELECT") db = each.selected;
      else if (each.info.kind !== "frame") databasesOf.get(stemOf(each))?.add(db);
    };
    await readCommands(data, kept.guessedUntil, kept.end, { command }, job);
  }
  for (const [kept, stems] of samples) {
    const votes = new Map<number, number>();
    for (const db of stems.flatMap((stem) => [...(databasesOf.get(stem) ?? [])]))
      votes.set(db, (votes.get(db) ?? 0) + 1);
    // A server writes SELECT only to change the database, or after a restart. So `nextDb` is less likely here.
    const score = (db: number): number => (votes.get(db) ?? 0) - (db === kept.nextDb ? 0.5 : 0);
    for (const db of votes.keys()) if (score(db) > score(kept.db)) kept.db = db;
  }
}
