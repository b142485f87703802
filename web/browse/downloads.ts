/** What the page hands back: the dump with its changes, and the listed keys as JSON or CSV. */
import { toBuffer } from "../../src/core/bytes/text.js";
import type { Destination } from "../../src/core/io/output.js";
import { Key } from "../../src/core/model/key.js";
import { Sieve } from "../../src/core/model/relay.js";
import type { Visitor } from "../../src/core/model/visitor.js";
import { Losses } from "../../src/formats/rdb/losses.js";
import { editBase } from "../../src/jobs/build/edit-base.js";
import { openSink } from "../../src/jobs/export/export-part.js";
import type { RunOptions } from "../../src/run/options/types.js";
import { openOutput } from "../../src/run/outputs.js";
import { runJob } from "../../src/run/run-job.js";
import type { BrowsedDump, KeyExtent, OpenedDump, Pass } from "./browsed-dump.js";
import { type KeyQuery, type KeyRow, matcherFor } from "./key-pages.js";
import { readRecord } from "./key-record.js";

/** A key of the dump, and what has become of it: a row with a record, or nothing if it is deleted. */
export interface Change {
  origin: Pick<KeyRow, "key" | "shown"> & KeyExtent;
  result: KeyRow | undefined;
}

/** Writes the dump as `build --base` does. There must be at most one change for each key. */
export function writeEdited(dump: OpenedDump, changes: Change[], to: Destination, options: RunOptions): Promise<void> {
  async function readRecords(visitor: Visitor, onDelete: (key: Key) => void): Promise<void> {
    // Deletions go first, as another key may have taken a name that was given up.
    for (const { origin, result } of changes) {
      if (result?.key === origin.key) continue;
      const key = new Key();
      key.db = origin.db;
      key.name.copy(toBuffer(origin.key));
      onDelete(key);
    }
    for (const { result } of changes) if (result?.record) readRecord(dump, result.db, result.record, visitor);
  }
  return runJob({ job: "page", sources: [dump.source], destinations: [to], options }, async (job) => {
    await editBase(job, dump.source, readRecords, openOutput(job, to, "dump").write, undefined, new Losses({}));
  });
}

class ListedKeys extends Sieve implements Pass {
  readonly done = false;
  private ordinal = 0;
  private readonly matches: (key: Key, ordinal: number) => boolean;
  private readonly changes: Map<number, Change>;

  constructor(
    sink: Visitor,
    private readonly dump: BrowsedDump,
    { query, changes }: Listing,
  ) {
    super(sink);
    this.matches = matcherFor(dump, query);
    this.changes = new Map(changes.map((change) => [change.origin.offset, change]));
  }

  protected admits(key: Key): boolean {
    if (!this.matches(key, this.ordinal++)) return false;
    const change = this.changes.get(key.offset);
    if (change?.result?.record) readRecord(this.dump, key.db, change.result.record, this.next);
    return !change;
  }
}

export interface Listing {
  query: KeyQuery;
  changes: Change[];
  format: "json" | "csv";
}

/** Writes all the keys that match, with their changes, as `export --keys-only` does. */
export function writeListed(dump: BrowsedDump, listing: Listing, to: Destination, options: RunOptions): Promise<void> {
  const { format } = listing;
  return runJob({ job: "page", sources: [], destinations: [to], options }, async (job) => {
    const output = openOutput(job, to, format);
    const setup = { format, settings: { keysOnly: true }, begun: new Int32Array(1) };
    const { sink, out } = await openSink(setup, new Losses({}), output.write, () => true);
    if (sink.opening) output.write(Buffer.from(sink.opening));
    await dump.read(undefined, new ListedKeys(sink, dump, listing), options, () => output.drained?.());
    out.flush();
    if (sink.closing) output.write(Buffer.from(sink.closing(setup.begun[0] === 0)));
  });
}
