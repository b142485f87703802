/** What a worker does for the page. It holds one dump. */
import { printable } from "../../../src/core/faults/fault.js";
import { type CheckOptions, examine } from "../../../src/jobs/check/check-rdb.js";
import { type Judgement, judge } from "../../../src/jobs/check/verdict.js";
import { aofRepairView, repairView } from "../../../src/jobs/repair/describe.js";
import { repairRdb } from "../../../src/jobs/repair/repair-rdb.js";
import { describeSource } from "../../../src/jobs/stats/describe.js";
import { reportBody } from "../../../src/jobs/stats/html/body.js";
import { linksInto } from "../../../src/jobs/stats/html/links.js";
import type { RepairReport } from "../../../src/recovery/report.js";
import type { RunOptions } from "../../../src/run/options/types.js";
import { runJob } from "../../../src/run/run-job.js";
import { BrowsedDump, type KeyPosition } from "../../browse/browsed-dump.js";
import { type DamageMap, damageMap } from "../../browse/damage-map.js";
import { type KeyPage, type KeyQuery, keyPage } from "../../browse/key-pages.js";
import { type ShownValue, type StoredZiplists, shownValue, storedZiplists } from "../../browse/shown-value.js";
import { mark } from "../parts/marks.js";

export interface Checked extends Judgement {
  isAof: boolean;
  hasSnapshot: boolean;
  map: DamageMap;
}

export interface Measured {
  source: string;
  /** Markup, in which all that comes from the dump is text. */
  html: string;
  patterns: string[];
}

export interface Repaired {
  report: RepairReport;
  lines: string[];
  /** Undefined if nothing could be saved. */
  file: File | undefined;
}

/** Where a line ends by naming a flag, the page has a button. */
const forPage = (line: string): string =>
  line
    .replace(/--json lists them$/, "the whole report lists them")
    .replace(/run repair again with --with OTHER\.$/, "add it above and repair again.");

let dump: BrowsedDump;

export const CALLS = {
  check: (file: File, options: CheckOptions): Promise<Checked> =>
    runJob({ job: "check", sources: [file], options }, async (job) => {
      const found = await examine(job, file);
      const hasSnapshot = !("aof" in found) || found.aof.files[0].snapshot !== undefined;
      return { ...judge(found, file.name), isAof: "aof" in found, hasSnapshot, map: damageMap(found) };
    }),

  async measure(file: File, options: RunOptions): Promise<Measured> {
    dump = await BrowsedDump.open(file, options);
    const { report } = dump;
    const patterns = report.prefixes.map(({ name }) => name);
    return { source: printable(describeSource(report)), html: reportBody(report, linksInto(report)).text, patterns };
  },

  keys: (query: KeyQuery, options: RunOptions): Promise<KeyPage> => keyPage(dump, query, options),
  value: (place: KeyPosition, options: RunOptions): Promise<ShownValue> => shownValue(dump, place, mark, options),
  ziplists: (place: KeyPosition, options: RunOptions): Promise<StoredZiplists> => storedZiplists(dump, place, options),

  async repair(
    { file, aof, others }: { file: File; aof: boolean; others: File[] },
    options: RunOptions,
  ): Promise<Repaired> {
    // As blobs the parts are the browser's to keep, on disk if it likes.
    const parts: Blob[] = [];
    const output = new WritableStream({ write: (part) => void parts.push(new Blob([part])) });
    const report = await repairRdb(file, output, { ...options, aof, with: others });
    const name = `${file.name.replace(/(\.(rdb|aof))?(\.gz)?$/i, "")}.fixed.${aof ? "aof" : "rdb"}`;
    const lines = aof ? aofRepairView(report, name, false, mark) : repairView(report, mark);
    return { report, lines: lines.map(forPage), file: report.outcome === "failed" ? undefined : new File(parts, name) };
  },
};

export type Calls = typeof CALLS;
