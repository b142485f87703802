/**
 * Makes a server comparable with a dump that was loaded into it, or with another server. A server drops what has
 * expired, so both sides lose that; and a URL's database stands for the keys that `load` would put there.
 */
import { Entries, NONE } from "../../core/bytes/entries.js";
import { unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import { Spool } from "../../core/io/spool.js";
import type { Key } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { HeadsOnly, type Visitor } from "../../core/model/visitor.js";
import { Losses } from "../../formats/rdb/losses.js";
import { RdbWriter } from "../../formats/rdb/writer.js";
import { withTallies } from "../../run/run-job.js";
import { databaseOf, isServer, ServerUrl } from "../../run/server-url.js";
import { DataSource, replays, type Source, sourceName } from "../../run/sources/input.js";
import { isRereadable, openRandomAccess } from "../../run/sources/rereadable.js";
import { eachSource, type VisitOptions, visit } from "../../run/walk.js";

type Options = VisitOptions & { ignoreExpiry?: boolean };

export interface Comparable {
  sources: Source[];
  /** To be applied to both. */
  filters: Pick<VisitOptions, "db" | "expiry" | "now">;
}

class UnexpiredFields extends Relay {
  private readonly kept = new Entries();
  /** 0 for a key whose elements have no expiries. */
  private width = 0;

  constructor(
    next: Visitor,
    private readonly now: number,
  ) {
    super(next);
  }

  override beginKey(key: Key): number {
    this.width = key.expiring ? key.width : 0;
    // Its bytes hold the expired fields, so they cannot be copied.
    if (key.expiring) key.rdbType = -1;
    return super.beginKey(key);
  }

  override elements(entries: Entries, blobSize: number): void {
    const { kept, width } = this;
    kept.over(entries.bytes, entries.view).count = 0;
    for (let i = 0; width > 0 && i < entries.count; i += width) {
      const last = i + width - 1;
      if (entries.kind[last] !== NONE && Number(entries.integer(last)) < this.now) continue;
      for (let j = i; j <= last; j++) kept.addFrom(entries, j);
    }
    super.elements(width > 0 ? kept : entries, blobSize);
  }
}

/** Shows each key's head to `onKey`. False unless the source is a dump and no more, which can be read again. */
async function skim(source: Source, options: Options, onKey: (key: Key) => void): Promise<boolean> {
  if (!isRereadable(source, options)) return false;
  const quiet = withTallies({ signal: options.signal, onProgress: options.onProgress });
  // The comparison itself will name any damage.
  const sound = await visit(source, new HeadsOnly(onKey), quiet).then(
    () => true,
    () => false,
  );
  return sound && quiet.aof.unappliedCommands === undefined;
}

/** The number under which the keys of a URL's database are compared. */
async function commonDatabase(sources: Source[], options: Options): Promise<number | undefined> {
  const named = sources.map((source) => (isServer(source) ? databaseOf(source) : undefined));
  const first = named.find((db) => db !== undefined);
  if (first === undefined) return undefined;
  const other = sources.find((_, i) => named[i] === undefined);
  const chosen = [options.db ?? []].flat();
  if (other === undefined) return first;
  if (chosen.length === 1) return chosen[0];
  const databases = new Set<number>();
  await skim(other, options, ({ db }) => databases.add(db));
  return databases.size === 1 ? [...databases][0] : first;
}

async function withoutExpiredFields(source: Source, now: number, { signal, onWarning }: Options): Promise<Source> {
  const data = new Spool();
  const writer = new RdbWriter(data.append, undefined, new Losses({}));
  await visit(source, new UnexpiredFields(writer, now), { signal, onWarning });
  writer.finish();
  return new DataSource(data, data.size, undefined, sourceName(source));
}

async function held(source: Source, options: Options): Promise<DataSource> {
  const { data, ...wrapper } = await openRandomAccess(source, withTallies(options));
  return new DataSource(data, data.size, wrapper, sourceName(source));
}

/** Takes the snapshots of the servers among two sources. */
export async function makeComparable(given: Source[], options: Options): Promise<Comparable> {
  const sources = [...given];
  // A pipe is drained first, and a file that is not there costs no fork.
  await eachSource(given, async (source, i) => {
    if (!isServer(source) && !replays(source, options) && !isRereadable(source))
      sources[i] = await held(source, options);
  });
  const db = await commonDatabase(sources, options);
  const filters: Comparable["filters"] = db === undefined || options.db !== undefined ? {} : { db };
  let taken = 0;
  const onTaken = (time: number): void => {
    taken = Math.max(taken, Math.ceil(time));
  };
  await eachSource(given, async (source, i) => {
    if (!isServer(source)) return;
    const url = ServerUrl.with(source, { onTaken, asDb: databaseOf(source) === undefined ? undefined : db });
    sources[i] = await held(url, { ...options, ...filters });
  });
  const now = Number(options.now ?? taken);
  if (options.expiry !== undefined) return { sources, filters: { ...filters, now } };
  // Who ignores expiries has dropped or moved them, so that the server has what the dump says is over.
  if (options.ignoreExpiry) return { sources, filters };

  for (const [i, source] of sources.entries()) {
    let [expired, hasExpiringFields] = [0, false];
    const isKnown = await skim(source, options, (key) => {
      if (db !== undefined && key.db !== db) return;
      if (key.expireAt !== undefined && key.expireAt < now) expired++;
      hasExpiringFields ||= key.expiring;
    });
    if (expired > 0 || !isKnown) Object.assign(filters, { expiry: ["none", "live"], now });
    if (isKnown && hasExpiringFields) sources[i] = await withoutExpiredFields(source, now, options);
    if (expired > 0 && !isServer(given[i])) {
      const message = `not compared: ${count(expired, "key")} of ${sourceName(source)} that had expired when the server was read`;
      options.onWarning?.(unplaced("expired", message));
    }
  }
  return { sources, filters };
}
