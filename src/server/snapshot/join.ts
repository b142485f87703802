/** Joins the dumps of a cluster's shards into one dump, or cuts one database out of a server's dump. */
import { unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource } from "../../core/io/source.js";
import { Spool } from "../../core/io/spool.js";
import type { Header } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import { KeySieve, Relay } from "../../core/model/relay.js";
import { keySlot } from "../../core/names/slots.js";
import { Losses } from "../../formats/rdb/losses.js";
import { defaultTarget } from "../../formats/rdb/target.js";
import { RdbWriter } from "../../formats/rdb/writer.js";
import { writeAgain } from "../../run/dump-output.js";
import type { Job } from "../../run/job.js";
import { Merge } from "../../run/relays/merge.js";
import { EVERYTHING, selected } from "../../run/relays/selection.js";
import { headerOf, walk } from "../../run/walk.js";

export interface ShardDump {
  data: RandomAccess;
  /** In a cluster: whether this shard owns a slot, and the slots that were migrating between any two shards. */
  owns?: (slot: number) => boolean;
  moving?: Set<number>;
  /** A second dump of a shard, which only adds keys of moving slots. */
  isRepeat?: boolean;
}

/** Sets the header's `used-mem` to the sum over all shards, or removes it if that sum is unknown. */
class Summed extends Relay {
  usedMemory = 0;

  override header(header: Header): void {
    const aux = new Map(header.aux);
    if (this.usedMemory > 0) aux.set("used-mem", String(this.usedMemory));
    else aux.delete("used-mem");
    super.header({ ...header, aux });
  }
}

/** `db` is the only database to keep, and `asDb` the number that it gets. */
export async function join(
  job: Job,
  dumps: ShardDump[],
  db: number | undefined,
  asDb: number | undefined,
): Promise<RandomAccess> {
  const headers: Header[] = [];
  for (const { data, isRepeat } of dumps) if (!isRepeat) headers.push(await headerOf(job.aside, new DataSource(data)));
  // In a rolling upgrade the shards have different RDB versions, and only the newest can hold all their keys.
  const target = defaultTarget(headers.reduce((newest, each) => (each.version > newest.version ? each : newest)));
  const joined = job.own(new Spool());
  const losses = new Losses({ mayGrow: true });
  const writer = new RdbWriter(joined.append, target, losses);
  const summed = new Summed(writer);
  if (db === undefined) summed.usedMemory = headers.reduce((sum, { aux }) => sum + Number(aux.get("used-mem")), 0);

  const slotOf = ({ name }: Key): number => keySlot(name.bytes, name.length);
  const differing = new Set<string>();
  const merge = new Merge(
    selected(summed, { filters: {}, rewrites: asDb === undefined ? {} : { mapDb: [["*", asDb]] } }),
    "first",
    {
      mayRepeat: (key) => dumps[0].moving?.has(slotOf(key)) ?? false,
      onDiffering: (what) => differing.add(what),
    },
  );
  let strays = 0;
  for (const { data, owns, moving, isRepeat } of dumps) {
    const sieve = new KeySieve(merge, (key) => {
      if (db !== undefined && key.db !== db) return false;
      if (!moving || moving.has(slotOf(key)) || owns?.(slotOf(key))) return true;
      if (!isRepeat) strays++;
      return false;
    });
    await walk(job.quiet, new DataSource(data), sieve, { selection: EVERYTHING });
    data.close();
  }
  writer.finish();

  const warn = (message: string): void => job.warn(unplaced("cluster", message));
  if (db !== undefined && writer.keys === 0 && job.filters.match === undefined)
    job.warn(unplaced("no-match", `the URL names db ${db}, which has no key`));
  for (const name of differing) warn(`the shards differ in ${name}; that of the first to have it is taken`);
  if (strays > 0)
    warn(`left out ${count(strays, "key")} on nodes that do not serve their slots, where no client finds them`);
  if (!losses.hasOutgrown) return joined;
  const grown = job.own(new Spool());
  await writeAgain(job.aside, new DataSource(joined), grown.append, losses);
  joined.close();
  return grown;
}
