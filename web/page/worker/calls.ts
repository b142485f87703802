/** What a worker does for the page. It holds one dump. */
import { invalid, printable } from "../../../src/core/faults/fault.js";
import { type CheckOptions, examine } from "../../../src/jobs/check/check-rdb.js";
import { type Judgement, judge } from "../../../src/jobs/check/verdict.js";
import { repairRdb } from "../../../src/jobs/repair/repair-rdb.js";
import { describeSource } from "../../../src/jobs/stats/describe.js";
import { reportBody } from "../../../src/jobs/stats/html/body.js";
import { linksInto } from "../../../src/jobs/stats/html/links.js";
import { type BrokenKey, brokenBlobKeys } from "../../../src/jobs/ziplist/find-key.js";
import type { RepairReport } from "../../../src/recovery/report.js";
import type { RunOptions } from "../../../src/run/options/types.js";
import { runJob } from "../../../src/run/run-job.js";
import { BrowsedDump, type KeyExtent, type KeyPosition, type KeyState, OpenedDump } from "../../browse/browsed-dump.js";
import { type DamageMap, damageMap } from "../../browse/damage-map.js";
import { type Change, type Listing, writeEdited, writeListed } from "../../browse/downloads.js";
import { type Draft, draftOf, editKey, type KeyEdit } from "../../browse/edit-key.js";
import { countKeys, type KeyPage, type KeyQuery, type KeyRow, keyPage } from "../../browse/key-pages.js";
import { type StoredValue, storedValue } from "../../browse/key-record.js";
import { type ShownTable, type ShownText, shownTable, shownText } from "../../browse/shown-value.js";
import { mark } from "../parts/marks.js";

export interface Checked extends Judgement {
  isAof: boolean;
  hasSnapshot: boolean;
  map: DamageMap;
  /** The damaged keys whose bytes can be shown, and what is needed to read them. */
  broken: BrokenKey[];
  state: KeyState | undefined;
  /** Whether all damage lies within keys, so that replacing those keys gives a sound dump. */
  canBeEdited: boolean;
}

export interface Measured {
  source: string;
  /** Markup, in which all that comes from the dump is text. */
  html: string;
  patterns: string[];
}

export interface Repaired {
  report: RepairReport;
  /** Undefined if nothing could be saved. */
  file: File | undefined;
}

/** More broken keys than this are left to a repair. */
const MOST_BROKEN_KEYS = 10_000;

/** A stream that gathers a file. As blobs the parts are the browser's to keep, on disk if it likes. */
function gatherer(): { output: WritableStream; named(name: string): File } {
  const parts: Blob[] = [];
  const output = new WritableStream({ write: (part) => void parts.push(new Blob([part])) });
  return { output, named: (name) => new File(parts, name) };
}

let dump: OpenedDump;
const measured = (): BrowsedDump => dump as BrowsedDump;

export const CALLS = {
  check: (file: File, options: CheckOptions): Promise<Checked> =>
    runJob({ job: "check", sources: [file], options }, async (job) => {
      const found = await examine(job, file);
      const isAof = "aof" in found;
      const snapshot = isAof ? found.aof.files[0].snapshot : found;
      const survey = snapshot?.found;
      const canBeEdited =
        found.report.ok ||
        (/^(good|none)$/.test(survey?.checksum ?? "") && !survey?.ledger.damaged.some(({ kind }) => kind !== "mend"));
      return {
        ...judge(found, file.name),
        ...{ isAof, hasSnapshot: snapshot !== undefined, map: damageMap(found), canBeEdited },
        broken: snapshot ? brokenBlobKeys(snapshot.data, snapshot.found, MOST_BROKEN_KEYS) : [],
        state: survey && { header: survey.header, templates: survey.templates },
      };
    }),

  async measure(file: File, options: RunOptions): Promise<Measured> {
    dump = await BrowsedDump.open(file, options);
    const { report } = measured();
    const patterns = report.prefixes.map(({ name }) => name);
    return {
      source: printable(describeSource(report)),
      html: reportBody(report, linksInto(report), false).text,
      patterns,
    };
  },

  keys: (query: KeyQuery, options: RunOptions): Promise<KeyPage> => keyPage(dump, query, options),
  count: (query: KeyQuery, options: RunOptions): Promise<number> => countKeys(measured(), query, options),
  value: (place: KeyPosition, options: RunOptions): Promise<ShownText> => shownText(dump, place, mark, options),
  table: (place: KeyPosition, options: RunOptions): Promise<ShownTable> => shownTable(dump, place, options),
  draft: (place: KeyExtent, options: RunOptions): Promise<Draft> => draftOf(dump, place, options),
  edit: (edit: KeyEdit, options: RunOptions): ReturnType<typeof editKey> => editKey(dump, edit, options),

  /** Looks a key up in a file that has no report yet. */
  async find({ file, ...exactly }: { file: File; db: number; key: string }, options: RunOptions): Promise<KeyRow> {
    dump ??= await BrowsedDump.open(file, options);
    const [row] = (await keyPage(dump, { exactly }, options)).rows;
    if (!row) throw invalid("the repaired file does not have this key in its snapshot");
    return row;
  },

  /** A dump that is `damaged` has not been measured. */
  stored(
    { place, damaged }: { place: KeyExtent; damaged?: { file: File; state: KeyState } },
    options: RunOptions,
  ): Promise<StoredValue> {
    if (damaged) dump = new OpenedDump(damaged.file, damaged.state);
    return storedValue(dump, place, options);
  },

  async edited({ changes, name }: { changes: Change[]; name: string }, options: RunOptions): Promise<File> {
    const { output, named } = gatherer();
    await writeEdited(dump, changes, output, options);
    return named(name);
  },

  async listed(listing: Listing, options: RunOptions): Promise<File> {
    const { output, named } = gatherer();
    await writeListed(measured(), listing, output, options);
    return named(`keys.${listing.format}`);
  },

  async repair(
    { file, aof, others }: { file: File; aof: boolean; others: File[] },
    options: RunOptions,
  ): Promise<Repaired> {
    const { output, named } = gatherer();
    const report = await repairRdb(file, output, { ...options, aof, with: others });
    const name = `${file.name.replace(/(\.(rdb|aof))?(\.gz)?$/i, "")}.fixed.${aof ? "aof" : "rdb"}`;
    return { report, file: report.outcome === "failed" ? undefined : named(name) };
  },
};

export type Calls = typeof CALLS;
