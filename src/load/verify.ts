/** Compares keys on a server with the dump, by content. */
import { Entries, NONE } from "../bytes/entries.js";
import { Fingerprints } from "../diff/fingerprints.js";
import { Key } from "../model/key.js";
import { Relay } from "../model/relay.js";
import type { StreamState } from "../model/stream.js";
import { SKIP } from "../model/visitor.js";
import { Losses } from "../write/losses.js";
import { Refusal } from "./connection.js";
import type { Destination } from "./destination.js";
import { admits, type Capabilities } from "./parcels.js";
import { ReadBack } from "./read-back.js";

export interface Expectation {
  db: number;
  key: Key;
  low: number;
  high: number;
  /** Whether nothing of it is left by now. */
  gone: boolean;
}

/** Before Redis 7 only the time that is left can be asked for, and the two clocks may differ. */
const TTL_TOLERANCE_MS = 5000;

/** Notes what each chosen key should be on the server: less what has expired, and what an allowed loss dropped. */
export class Expectations extends Relay {
  ready: Expectation[] = [];
  private readonly prints: Fingerprints;
  private readonly losses = new Losses({ allowLoss: true });
  private readonly live = new Entries();
  private key = new Key();
  private sourceWidth = 0;
  private count = 0;

  constructor(
    private readonly server: Capabilities,
    private readonly chooses: (offset: number) => boolean,
  ) {
    const prints = new Fingerprints(false);
    super(prints);
    this.prints = prints;
  }

  override beginKey(source: Key): number {
    const { server } = this;
    if (!this.chooses(source.offset) || Number(source.expireAt) < server.now || !admits(source, server, this.losses))
      return SKIP;
    const { db, type, offset, expireAt, module } = source;
    const expiring = source.expiring && type === "hash" && server.target.hasFieldExpiry;
    this.key = Object.assign(new Key(), { db, type, offset, expireAt, module, expiring });
    this.key.name.copy(source.name.contents());
    this.sourceWidth = source.width;
    this.count = 0;
    return super.beginKey(this.key);
  }

  override elements(entries: Entries): void {
    const { live, sourceWidth } = this;
    const { width, expiring } = this.key;
    live.over(entries.bytes, entries.view).count = 0;
    for (let i = 0; i < entries.count; i += sourceWidth) {
      if (expiring && entries.kind[i + 2] !== NONE && Number(entries.integer(i + 2)) < Date.now()) continue;
      for (let j = i; j < i + width; j++) live.addFrom(entries, j);
    }
    this.count += live.count;
    super.elements(live, 0);
  }

  override streamState({ lastId, groups }: StreamState): void {
    super.streamState({
      lastId,
      groups: groups.map((group) => ({ ...group, pending: group.pending.filter(({ consumer }) => consumer !== null) })),
    });
  }

  override endKey(): void {
    const { key, prints } = this;
    this.ready.push({ db: key.db, key, low: prints.low, high: prints.high, gone: key.expiring && this.count === 0 });
  }
}

/** How the server's key differs from what is expected; undefined if it does not. */
export async function differenceOf(
  server: Destination,
  { key, low, high, gone }: Expectation,
  exactExpiry: boolean,
): Promise<string | undefined> {
  const prints = new Fingerprints(false);
  const reader = new ReadBack(server, key, prints);
  const name = key.name.contents();
  const expected = Number(key.expireAt);
  let difference: string | undefined;
  try {
    const absolute = server.target.level >= 10;
    const [type, time] = await Promise.all([
      reader.ask<Buffer>("TYPE", name),
      reader.ask<number>(absolute ? "PEXPIRETIME" : "PTTL", name),
    ]);
    const error = Math.abs(time + (absolute ? 0 : Date.now()) - expected);
    const tolerance = exactExpiry ? Math.max(absolute ? 0 : TTL_TOLERANCE_MS, expected * 2 ** -50) : Infinity;
    if (String(type) === "none") difference = gone ? undefined : "it is missing";
    else if (key.type !== "module" && String(type) !== key.type) difference = `it is a ${type}, not a ${key.type}`;
    else if (Number.isNaN(expected) ? time !== -1 : time < 0 || error > tolerance) difference = "its expiry differs";
    else {
      await reader.read();
      if (prints.low !== low || prints.high !== high) difference = "its value differs";
    }
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    difference = `it cannot be read back: ${error.message}`;
  }
  return expected <= Date.now() ? undefined : difference;
}
