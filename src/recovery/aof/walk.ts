/** Goes through the sound commands of a whole AOF, numbered from 1, each with its database and time. */
import type { Job } from "../../run/job.js";
import type { Aof, AofFile } from "./aof.js";
import { type Command, readCommands } from "./commands.js";

/** Where the current command stands. The object is reused for the next command. */
export interface Position {
  file: AofFile;
  number: number;
  /** The database that the command runs in; for a SELECT, the one that it names. */
  db: number;
  /** The time of the last `#TS` annotation, in Unix milliseconds. */
  time: number | undefined;
  /** In a transaction, the number of its MULTI. Otherwise the command's own number. */
  transaction: number;
}

/** `visit` can return false to stop. */
export async function walkCommands(
  { files }: Pick<Aof, "files">,
  job: Job,
  visit: (command: Command, position: Position) => unknown,
): Promise<void> {
  const position: Position = { file: files[0], number: 0, db: 0, time: undefined, transaction: 0 };
  let open = false;
  let stopped = false;
  const visitor = {
    command(command: Command): boolean {
      const { name } = command.info;
      position.number++;
      if (!open) position.transaction = position.number;
      if (name === "SELECT") position.db = command.selected;
      else if (name === "MULTI" || name === "EXEC") open = name === "MULTI";
      stopped = visit(command, position) === false;
      return !stopped;
    },
    time(time: number): void {
      position.time = time;
    },
  };
  for (const file of files) {
    position.file = file;
    for (const { start, end, db } of file.survey.kept) {
      position.db = db;
      await readCommands(file.data, start, end, visitor, job);
      if (stopped) return;
    }
  }
}
