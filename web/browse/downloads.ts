/** What the page hands back: the dump with its changes, and the listed keys as JSON or CSV. */

import type { Entries } from "../../src/core/bytes/entries.js";
import { toBuffer } from "../../src/core/bytes/text.js";
import type { Destination } from "../../src/core/io/output.js";
import { isSubexpireAux, SUBEXPIRE_MEMBER } from "../../src/core/model/header.js";
import { Key } from "../../src/core/model/key.js";
import { Sieve } from "../../src/core/model/relay.js";
import { DECODE, SKIP, Visitor } from "../../src/core/model/visitor.js";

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

const EXPIRING_MEMBERS = ["set", "zset", "hash"];

/** Takes the aux fields in which KeyDB keeps the expiries of a key's members: for each, its name and then its time. */
class Subexpires extends Visitor implements Pass {
  done = false;
  readonly byMember: [member: string, fields: [name: string, value: string][]][] = [];

  override aux(name: string, value: string): void {
    if (this.done || !isSubexpireAux(name)) return;
    if (name === SUBEXPIRE_MEMBER) this.byMember.push([value, []]);
    this.byMember.at(-1)?.[1].push([name, value]);
  }

  override beginKey(): number {
    this.done = true;
    return SKIP;
  }
}

class Members extends Visitor {
  readonly names = new Set<string>();
  private width = 1;

  override beginKey({ width }: Key): number {
    this.width = width;
    return DECODE;
  }

  override elements(entries: Entries): void {
    for (let i = 0; i < entries.count; i += this.width) this.names.add(entries.text(i));
  }
}

/** Shows an edited key to a visitor, with KeyDB's expiries of the members that it still has. */
async function playEdited(
  dump: OpenedDump,
  { origin, result }: Change,
  visitor: Visitor,
  options: RunOptions,
): Promise<void> {
  if (!result?.record) return;
  readRecord(dump, result.db, result.record, visitor);
  if (!EXPIRING_MEMBERS.includes(result.type)) return;
  const { byMember } = await dump.read({ offset: origin.end, db: origin.db }, new Subexpires(), options);
  if (byMember.length === 0) return;
  const members = new Members();
  readRecord(dump, result.db, result.record, members);
  for (const [member, fields] of byMember)
    for (const [name, value] of members.names.has(member) ? fields : []) visitor.aux(name, value);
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
    for (const change of changes) await playEdited(dump, change, visitor, options);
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
