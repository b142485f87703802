/** Writes the sound commands of an AOF. Adds a SELECT wherever the one that a command needs was dropped. */
import { ByteWriter, type Drain } from "../../core/bytes/byte-writer.js";
import { writeArguments, writeCommand } from "../../formats/resp/resp.js";
import type { Job } from "../../run/job.js";
import type { AofFile } from "./aof.js";
import type { Command } from "./commands.js";
import type { Stop } from "./until.js";
import { type Position, walkCommands } from "./walk.js";

interface CommandPlan {
  /** The commands of these files are written one after another, to one output. */
  files: AofFile[];
  stop: Stop | undefined;
  /** Whether to write the `#TS` annotations, which servers before Redis 7 refuse. */
  withTimes: boolean;
  /** Whether to write renamed commands under their usual names. */
  withRealNames?: boolean;
  /** Sees each command first. It may throw, or return false to leave the command out. */
  screen?: (command: Command, position: Position) => boolean;
}

/** Returns how many commands were written. */
export async function writeCommands(
  write: Drain,
  { files, stop, withTimes, withRealNames, screen }: CommandPlan,
  job: Job,
): Promise<number> {
  const out = new ByteWriter(1 << 19, write);
  const copy = out.copy.bind(out);
  let db = 0;
  let time: number | undefined;
  let written = 0;
  await walkCommands({ files }, job, (command, position) => {
    if (position.file === stop?.file && command.start >= stop.offset) return false;
    if (screen && !screen(command, position)) return true;
    if (withTimes && position.time !== time) out.ascii(`#TS:${Number(position.time) / 1000}\r\n`);
    if (position.db !== db && command.info.name !== "SELECT") writeCommand(out, "SELECT", position.db);
    ({ db, time } = position);
    if (withRealNames && command.info.alias) writeArguments(out, [command.info.name, ...command.arguments.slice(1)]);
    else command.copyTo(copy);
    written++;
    return true;
  });
  out.flush();
  return written;
}

/** The files up to the one that `stop` is in. */
export function filesBefore(files: AofFile[], stop: Stop | undefined): AofFile[] {
  return stop ? files.slice(0, files.indexOf(stop.file) + 1) : files;
}
