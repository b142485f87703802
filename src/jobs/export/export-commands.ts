/**
 * The commands of an AOF as records:
 *
 *   {"type":"command","number":2,"db":0,"time":1700000000000,"args":["DEL","a"]}
 */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { RdbError, unplaced } from "../../core/faults/fault.js";
import type { Output } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import { writeJsonString } from "../../formats/json/write-string.js";
import { isAof } from "../../recovery/aof/aof.js";
import { cutWarning, faultsOf } from "../../recovery/aof/findings.js";
import { openAof } from "../../recovery/aof/open.js";
import { findStop } from "../../recovery/aof/until.js";
import { walkCommands } from "../../recovery/aof/walk.js";
import type { Job } from "../../run/job.js";

/** Returns the number written. For a damaged AOF it writes what a repair would keep, then throws the first fault. */
export async function exportCommands(job: Job, source: Source, output: Output, array: boolean): Promise<number> {
  const { until } = job.options;
  const aof = await openAof(source, job);
  if (!isAof(aof)) {
    if (!aof.report.ok) throw new RdbError(aof.report.faults[0]);
    job.warn(unplaced("no-match", "this is a snapshot, with no commands"));
    if (array) output.write(Buffer.from("[]\n"));
    return 0;
  }
  const stop = until === undefined ? undefined : await findStop(aof, until, job);
  const out = new ByteWriter(1 << 19, output.write);
  const argument = new ByteWriter();
  let written = 0;
  await walkCommands(aof, job, (command, { number, db, time }) => {
    if (stop && number > stop.commands) return false;
    if (array) out.ascii(written > 0 ? ",\n" : "[\n");
    out.ascii(`{"type":"command","number":${number},"db":${db},${time === undefined ? "" : `"time":${time},`}"args":`);
    for (const [i, bytes] of command.arguments.entries()) {
      out.ascii(i > 0 ? "," : "[");
      argument.clear().copy(bytes);
      writeJsonString(out, argument.bytes, argument.view, 0, bytes.length);
    }
    out.ascii(array ? "]}" : "]}\n");
    written++;
    return true;
  });
  const [fault] = faultsOf(aof);
  if (array && !fault) out.ascii(written > 0 ? "\n]\n" : "[]\n");
  out.flush();
  if (fault) throw new RdbError({ ...fault, aof: aof.name });
  for (const warning of [...(aof.folder?.warnings ?? []), ...cutWarning(aof)]) job.warn(warning);
  return written;
}
