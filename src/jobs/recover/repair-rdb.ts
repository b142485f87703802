import { RdbError } from "../../core/faults/fault.js";
import { type RunOptions, reportProgress, type Source } from "../../core/io/input.js";
import type { Destination } from "../../core/io/output.js";
import { writing } from "../../core/io/output.js";
import { chunksOf } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import { type Diagnosis, diagnose } from "./check-rdb.js";
import type { RepairReport } from "./report.js";
import { salvage } from "./salvage.js";
import { survey } from "./survey.js";

/** Writes a sound dump from a damaged one, or nothing if the outcome is `failed`. Its warnings are only in the report. */
export function repairQuietly(source: Source, destination: Destination, given: RunOptions): Promise<RepairReport> {
  return writing(destination, { content: "dump", inputs: [source] }, given, async (output, options) => {
    // What has gone down a pipe cannot be taken back if the repair fails.
    const held = output.atomic ? undefined : new Spool();
    try {
      const report = await diagnose(source, options, (found) => repair(found, held?.append ?? output.write, options));
      if (report.outcome === "failed") await output.discard(new Error("nothing could be saved"));
      else if (held) {
        for (const chunk of chunksOf(held)) {
          output.write(chunk);
          await output.drained?.();
        }
      }
      return report;
    } finally {
      held?.close();
    }
  });
}

async function repair(
  diagnosis: Diagnosis,
  write: (bytes: Buffer) => void,
  options: RunOptions,
): Promise<RepairReport> {
  const { restored, report: checked } = diagnosis;
  const data = restored?.data ?? diagnosis.data;
  let found = restored?.survey ?? diagnosis.found;
  const { faults, keys, warnings } = found.ledger;
  const changes = [...(restored?.changes ?? [])];
  const unsupported = faults.find((fault) => fault.code === "unsupported");
  if (unsupported && found.header.version > 0) throw new RdbError(unsupported);
  if (unsupported) return { outcome: "failed", keys: 0, changes, suspect: [], lost: [], warnings: [unsupported] };
  if (diagnosis.gzipped)
    changes.unshift({
      code: "gzip",
      message: "unpacked the input's gzip wrapper, which servers do not read",
      offset: 0,
    });

  if (faults.length === 0 && (checked.ok || found.checksum === "good")) {
    for (const chunk of chunksOf(data)) {
      write(chunk);
      await reportProgress(options, data.size, data.size);
    }
    return { outcome: checked.ok ? "intact" : "exact", keys, changes, suspect: [], lost: [], warnings };
  }
  const mayHideDamage = keys > 0 && found.checksum !== "good" && !(found.cut && faults.length === 1);
  if (mayHideDamage) found = await survey(data, options, true);
  const report = await salvage(data, found, write, options);
  if (report.outcome === "failed") return { ...report, warnings: checked.faults.slice(0, 1) };
  // A cause that the report would not otherwise name.
  const causes = checked.faults.filter((fault) => fault.code === "gzip" || fault.message.includes("EF BF BD"));
  return { ...report, changes: [...changes, ...report.changes], warnings: [...causes.slice(0, 1), ...report.warnings] };
}
