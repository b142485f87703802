/**
 * The commands of an AOF as records:
 *
 *   {"type":"command","number":2,"db":0,"time":1700000000000,"args":["DEL","a"]}
 */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { RdbError, unplaced } from "../../core/faults/fault.js";
import { writeJsonString } from "../../formats/json/write-string.js";
import { isAof } from "../../recovery/aof/aof.js";
import { cutWarning, faultsOf } from "../../recovery/aof/findings.js";
import { withAof } from "../../recovery/aof/open.js";
import { findStop } from "../../recovery/aof/until.js";
import { walk } from "../../recovery/aof/walk.js";
import type { Output } from "../../run/outputs/output.js";
import type { Paced, Source, Until } from "../../run/sources/input.js";

export interface CommandExportOptions extends Paced {
  format: string;
  until?: Until;
}

/** Returns their number. Those of a damaged AOF that a repair would keep are written before its first fault is thrown. */
export function exportCommands(source: Source, output: Output, options: CommandExportOptions): Promise<number> {
  const array = options.format === "json";
  return withAof(source, options, false, async (aof) => {
    if (!isAof(aof)) {
      if (!aof.report.ok) throw new RdbError(aof.report.faults[0]);
      options.onWarning?.(unplaced("no-match", "this is a snapshot, with no commands"));
      if (array) output.write(Buffer.from("[]\n"));
      return 0;
    }
    const stop = options.until === undefined ? undefined : await findStop(aof, options.until, options);
    const out = new ByteWriter(1 << 19, output.write);
    const argument = new ByteWriter();
    let written = 0;
    await walk(aof, options, (command, { number, db, time }) => {
      if (stop && number > stop.commands) return false;
      if (array) out.ascii(written > 0 ? ",\n" : "[\n");
      out.ascii(
        `{"type":"command","number":${number},"db":${db},${time === undefined ? "" : `"time":${time},`}"args":`,
      );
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
    for (const warning of [...(aof.folder?.warnings ?? []), ...cutWarning(aof)]) options.onWarning?.(warning);
    return written;
  });
}
