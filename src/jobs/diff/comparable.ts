/**
 * Makes a server comparable with a dump that was loaded into it, or with another server. A server drops what has
 * expired, so that is left out on both sides. A URL's database is compared with the keys that `load` would put there.
 */
import { Entries, NONE } from "../../core/bytes/entries.js";
import { unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import { DataSource, type Source } from "../../core/io/source.js";
import { Spool } from "../../core/io/spool.js";
import type { Key } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { HeadsOnly, type Visitor } from "../../core/model/visitor.js";
import { AOF_TAIL } from "../../formats/aof/unapplied.js";
import { Losses } from "../../formats/rdb/losses.js";
import { targetFor } from "../../formats/rdb/target.js";
import { RdbWriter } from "../../formats/rdb/writer.js";
import type { Job } from "../../run/job.js";
import type { Filters } from "../../run/relays/matches.js";
import { EVERYTHING } from "../../run/relays/selection.js";
import { databaseOf, isServer, ServerUrl } from "../../run/server-url.js";
import { eachSource, replays, sourceName } from "../../run/sources/input.js";
import { isRereadable, openRandomAccess } from "../../run/sources/rereadable.js";
import { headerOf, walk } from "../../run/walk.js";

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
    // The key's bytes still hold the expired fields. This makes the writer encode the key instead of copying it.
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

/** Shows each key to `onKey`. Returns false if the source cannot be read twice, is damaged, or has AOF commands. */
async function skim(job: Job, source: Source, onKey: (key: Key) => void): Promise<boolean> {
  if (!isRereadable(source, job.options)) return false;
  let isWhole = true;
  const watcher = job.withListener(({ code }) => {
    isWhole &&= code !== AOF_TAIL;
  });
  // The comparison itself will name any damage.
  return walk(watcher, source, new HeadsOnly(onKey), { selection: EVERYTHING }).then(
    () => isWhole,
    () => false,
  );
}

async function withoutExpiredFields(job: Job, source: Source, now: number): Promise<Source> {
  const data = job.own(new Spool());
  const writer = new RdbWriter(data.append, targetFor(await headerOf(job, source)), new Losses({}));
  await walk(job, source, new UnexpiredFields(writer, now), { selection: EVERYTHING });
  writer.finish();
  return new DataSource(data, data.size, undefined, sourceName(source));
}

async function held(job: Job, source: Source): Promise<DataSource> {
  const { data, ...wrapper } = await openRandomAccess(job, source);
  return new DataSource(data, data.size, wrapper, sourceName(source));
}

/** The database number under which the keys of a URL's database are compared with the other side. */
async function commonDatabase(job: Job, sources: Source[]): Promise<number | undefined> {
  const named = sources.map((source) => (isServer(source) ? databaseOf(source) : undefined));
  const first = named.find((db) => db !== undefined);
  if (first === undefined) return undefined;
  const other = sources.find((_, i) => named[i] === undefined);
  const chosen = [job.filters.db ?? []].flat();
  if (other === undefined) return first;
  if (chosen.length === 1) return chosen[0];
  const databases = new Set<number>();
  await skim(job, other, ({ db }) => databases.add(db));
  return databases.size === 1 ? [...databases][0] : first;
}

/** Takes the snapshots of the servers among two sources, and gives the filters for both. */
export async function makeComparable(
  job: Job<{ ignoreExpiry?: boolean }>,
  given: Source[],
): Promise<{ sources: Source[]; filters: Filters }> {
  const { options } = job;
  const sources = [...given];
  // Pipes are read first, and missing files found, so that a failure there costs the server no fork.
  await eachSource(given, async (source, i) => {
    if (!isServer(source) && !replays(source, options) && !isRereadable(source)) sources[i] = await held(job, source);
  });
  const db = await commonDatabase(job, sources);
  const filters = { ...job.filters, db: job.filters.db ?? db };
  let taken = 0;
  const onTaken = (time: number): void => {
    taken = Math.max(taken, Math.ceil(time));
  };
  await eachSource(given, async (source, i) => {
    if (!isServer(source)) return;
    const url = ServerUrl.with(source, { onTaken, filters, asDb: databaseOf(source) === undefined ? undefined : db });
    sources[i] = await held(job, url);
  });
  const now = Number(options.now ?? taken);
  if (options.expiry !== undefined) return { sources, filters: { ...filters, now } };
  // With `--ignore-expiry`, keys that expired in the dump may be alive on the server, so they are compared too.
  if (options.ignoreExpiry) return { sources, filters };

  for (const [i, source] of sources.entries()) {
    let [expired, hasExpiringFields] = [0, false];
    const isKnown = await skim(job, source, (key) => {
      if (db !== undefined && key.db !== db) return;
      if (key.expireAt !== undefined && key.expireAt < now) expired++;
      hasExpiringFields ||= key.expiring;
    });
    if (expired > 0 || !isKnown) Object.assign(filters, { expiry: ["none", "live"], now });
    if (isKnown && hasExpiringFields) sources[i] = await withoutExpiredFields(job, source, now);
    if (expired > 0 && !isServer(given[i])) {
      const message = `not compared: ${count(expired, "key")} of ${sourceName(source)} that had expired when the server was read`;
      job.warn(unplaced("expired", message));
    }
  }
  return { sources, filters };
}
