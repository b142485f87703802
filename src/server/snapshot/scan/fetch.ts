/** Fetches a page of keys. Their sizes are asked first, so that neither side has to hold much at once. */
import { isKeyType, type KeyType, TRAITS } from "../../../core/model/types.js";
import { Refusal } from "../../client/refusals.js";
import { hasLeft, type KeyCommands, type ScanRequest } from "./key-commands.js";
import { PagedKeys } from "./paged-keys.js";
import type { ScanDump } from "./scan-dump.js";

/** A DUMP of more would hold up the server's other clients. */
const HUGE = 1 << 23;
const BATCH_BYTES = 1 << 21;
/** The usual five elements say too little of a collection whose first ones are small. */
const SAMPLES = 100;
/** What an element is taken to weigh where MEMORY USAGE is forbidden. */
const ELEMENT_BYTES = 256;
/** Without DUMP every key takes several round trips. */
const PAGED_AT_ONCE = 32;

export class KeyFetcher {
  private readonly paged: PagedKeys;

  constructor(
    private readonly commands: KeyCommands,
    private readonly dump: ScanDump,
    warn: ScanRequest["warn"],
  ) {
    this.paged = new PagedKeys(commands, dump, warn);
  }

  /** 0 where it is not known. Whatever is wrong with a key shows when it is read. */
  private async sizesOf(names: Buffer[]): Promise<number[]> {
    const { commands } = this;
    if (commands.has("MEMORY"))
      return (await commands.send(names.map((name) => ["MEMORY", "USAGE", name, "SAMPLES", SAMPLES]))).map(
        (size) => Number(size) || 0,
      );
    const types = (await commands.send(names.map((name) => ["TYPE", name]))).map((type) => String(type) as KeyType);
    const measures = types.map((type) => (isKeyType(type) && TRAITS[type].commands.length) || "EXISTS");
    const lengths = await commands.send(names.map((name, i) => [measures[i], name]));
    return lengths.map((length, i) => (Number(length) || 0) * (types[i] === "string" ? 1 : ELEMENT_BYTES));
  }

  async fetch(names: Buffer[]): Promise<void> {
    const sizes = await this.sizesOf(names);
    const dumps = this.commands.has("DUMP");
    const fetchBatch = (from: number, to: number): Promise<unknown> =>
      dumps
        ? this.fetchPayloads(names.slice(from, to))
        : Promise.all(names.slice(from, to).map((name, i) => this.paged.fetch(name, sizes[from + i])));
    for (let from = 0, to = 0; from < names.length; from = to) {
      if (sizes[from] > HUGE) {
        if (!(await this.paged.fetch(names[from], sizes[from]))) await this.fetchPayloads([names[from]]);
        to++;
        continue;
      }
      const last = dumps ? names.length : Math.min(names.length, from + PAGED_AT_ONCE);
      for (let bytes = 0; to < last && bytes < BATCH_BYTES && sizes[to] <= HUGE; to++) bytes += sizes[to];
      await fetchBatch(from, to);
    }
  }

  private async fetchPayloads(names: Buffer[]): Promise<void> {
    const { commands, dump } = this;
    const [payloads, expiries] = await Promise.all([
      commands.send(names.map((name) => ["DUMP", name])),
      commands.expiriesOf(names),
    ]);
    for (const [i, name] of names.entries()) {
      const [payload, expiry] = [payloads[i], expiries[i]];
      if (payload === null || expiry === null || hasLeft(payload)) continue;
      if (payload instanceof Refusal) throw commands.failure(payload, name);
      dump.addPayload(name, payload as Buffer, expiry);
    }
  }
}
