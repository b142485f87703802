/** Reads one node by SCAN and DUMP, and writes what it holds as a dump. */

import { addBytes, Hash } from "../../../core/bytes/hash.js";
import { SeenTable } from "../../../core/bytes/seen-table.js";
import { toBuffer, toText } from "../../../core/bytes/text.js";
import { isKnownModule } from "../../../core/model/modules.js";
import { isKeyType, type KeyType, TRAITS } from "../../../core/model/types.js";
import { keySlot } from "../../../core/names/slots.js";
import { type Identity, ignoresSelect, modulesOf, versionByCommands } from "../../client/identify.js";
import { Window } from "../../client/pace.js";
import { isDenied, isForbidden, isRefused, Refusal } from "../../client/refusals.js";
import { infoFields, replyMap } from "../../client/replies.js";
import type { ServerNode } from "../../client/server-node.js";
import { failureFor } from "../failures.js";
import { checkLink } from "../freshness.js";
import { hasLeft, KeyCommands, type ScanRequest } from "./key-commands.js";
import { PagedKeys } from "./paged-keys.js";
import { ScanDump } from "./scan-dump.js";

/** A key of more bytes is read in pages, since its DUMP would hold up the server's other clients. */
const HUGE = 1 << 23;
const BATCH_BYTES = 1 << 21;
/** For MEMORY USAGE. Its default of five samples misjudges a collection whose first elements are small. */
const SAMPLES = 100;
/** The assumed size of an element, if MEMORY USAGE is forbidden. */
const ELEMENT_BYTES = 256;
/** Without DUMP each key takes several round trips, so this many keys are read at once. */
const PAGED_AT_ONCE = 32;

/** Fetches a page of keys. Their sizes are asked first, so that neither side has to hold much at once. */
class KeyFetcher {
  private readonly paged: PagedKeys;

  constructor(
    private readonly commands: KeyCommands,
    private readonly dump: ScanDump,
    request: ScanRequest,
    /** Whether a key may have parts that no ordinary command shows, so that even a huge one is read by DUMP. */
    private readonly prefersDump: boolean,
  ) {
    this.paged = new PagedKeys(commands, dump, request);
  }

  /** The memory of each key in bytes, or 0 if unknown. A refusal is ignored here, and shows when the key is read. */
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
        : Promise.all(names.slice(from, to).map((name, i) => this.paged.fetch(name, sizes[from + i], false)));
    for (let from = 0, to = 0; from < names.length; from = to) {
      if (sizes[from] > HUGE) {
        const isRead = !(dumps && this.prefersDump) && (await this.paged.fetch(names[from], sizes[from], dumps));
        if (!isRead) await this.fetchPayloads([names[from]]);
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
    const refused: Buffer[] = [];
    for (const [i, name] of names.entries()) {
      const [payload, expiry] = [payloads[i], expiries[i]];
      if (payload === null || expiry === null || hasLeft(payload)) continue;
      if (!(payload instanceof Refusal)) dump.addPayload(name, payload as Buffer, expiry);
      // Another product's DUMP may not know all of its types.
      else if (dump.identity.foreign && !isDenied(payload)) refused.push(name);
      else throw commands.failure(payload, name);
    }
    for (let from = 0; from < refused.length; from += PAGED_AT_ONCE)
      await Promise.all(refused.slice(from, from + PAGED_AT_ONCE).map((name) => this.paged.fetch(name, 0, false)));
  }
}

const PAGE = 1000;
/** Fetching a page's keys takes two round trips and the next SCAN only one, so several pages overlap. */
const PAGES_AT_ONCE = 3;

async function functionsOf(node: ServerNode, { foreign }: Identity, { warn }: ScanRequest): Promise<string[]> {
  const reply = await node.probe("FUNCTION", "LIST", "WITHCODE");
  if (Array.isArray(reply)) return reply.map((library) => toText(replyMap(library).get("library_code") as Buffer));
  // Dragonfly has a FUNCTION command that takes no such arguments, and keeps no libraries.
  if (isRefused(reply, "badArguments") || (foreign && isRefused(reply, "unknown"))) return [];
  if (!isForbidden(reply)) throw failureFor(node, reply as Refusal, "FUNCTION LIST");
  const remedy = isRefused(reply, "unknown") ? "" : ". Allow +function|list";
  warn("unread", `any function libraries are left out, as FUNCTION LIST is forbidden${remedy}`);
  return [];
}

/** Selects each database that may have keys. */
async function* databasesOf(node: ServerNode, identity: Identity, { db, warn }: ScanRequest): AsyncGenerator<number> {
  const keyspace = await node.probe("INFO", "keyspace");
  const wanted = db === undefined ? undefined : [...new Set([db].flat())].sort((a, b) => a - b);
  const listed = [...infoFields(keyspace).keys()].flatMap((name) => /^db(\d+)$/.exec(name)?.[1] ?? []);
  // A proxy's INFO may list none.
  const filled = [...new Set([0, ...listed.map(Number)])];
  const isOne = identity.version === undefined && (await ignoresSelect(node));
  // Another product's INFO may leave out a database that has keys.
  const candidates = isOne ? [0] : keyspace instanceof Refusal || identity.foreign ? wanted : filled;
  const known = candidates?.filter((each) => wanted?.includes(each) ?? true);
  for (let i = 0; i < (known?.length ?? Infinity); i++) {
    const next = known?.[i] ?? i;
    const refusal = await node.select(next);
    if (!refusal) yield next;
    else if (refusal.kind === "noDatabase" || (identity.foreign && !isDenied(refusal) && !filled.includes(next)))
      return;
    else if (known || !isForbidden(refusal)) throw failureFor(node, refusal, `db ${next}`);
    else return warn("unread", "only db 0 is read, as INFO and SELECT are forbidden. Allow +select");
  }
}

async function scanDatabase(node: ServerNode, fetcher: KeyFetcher, request: ScanRequest): Promise<void> {
  const { filter, wants, pace, signal } = request;
  const match = filter.pattern === undefined ? [] : ["MATCH", toBuffer(filter.pattern)];
  const seen = new SeenTable();
  const hash = new Hash();
  const isWanted = (name: Buffer): boolean =>
    filter.wantsName(name) && (wants?.(keySlot(name)) ?? true) && seen.add(addBytes(hash.reset(), name), 0) < 0;
  const size = Math.min(PAGE, Math.ceil(pace.rate / 10));
  const window = new Window(undefined, PAGES_AT_ONCE);
  let cursor = "0";
  try {
    do {
      const command = ["SCAN", cursor, "COUNT", size, ...match];
      const reply = await (cursor === "0" ? node.probe(...command) : node.ask(...command));
      if (reply instanceof Refusal) throw failureFor(node, reply, "SCAN");
      const [next, found] = reply as [Buffer, Buffer[]];
      const names = found.filter(isWanted);
      cursor = String(next);
      if (!window.hasRoom) await window.room();
      await pace.admit(names.length);
      signal.throwIfAborted();
      if (names.length > 0) window.start(fetcher.fetch(names), 0);
    } while (cursor !== "0" && !window.failure);
  } finally {
    await window.drain();
  }
  if (window.failure) throw window.failure;
}

/** Dragonfly gives the numbers of later versions' types to types of its own. */
const NEWEST_FOR_DRAGONFLY = 11;

export async function scan(node: ServerNode, identity: Identity, request: ScanRequest): Promise<void> {
  const wasCutOff = await checkLink(node, identity, request.warn);
  const isDragonfly = identity.foreign?.product === "dragonfly";
  // Dragonfly's DUMP comes from the code that saves its dumps. Kvrocks's alters values: "007" becomes 7.
  const commands = await KeyCommands.open(node, request, !identity.foreign || isDragonfly);
  const least = Math.min(await versionByCommands(node, "rdbkit"), isDragonfly ? NEWEST_FOR_DRAGONFLY : Infinity);
  const dump = new ScanDump(request.write, identity, least);
  const { target } = dump;
  // This keeps the scan from making every key look recently used.
  if (target.has("noTouch")) await node.probe("CLIENT", "NO-TOUCH", "ON");
  if (target.has("functions")) dump.libraries = await functionsOf(node, identity, request);
  // Dragonfly's set members can expire, and a module of Redis 8.6 can attach metadata to any key.
  const mayHaveMetadata = target.has("keyMetadata") && (await modulesOf(node))?.some((name) => !isKnownModule(name));
  if (mayHaveMetadata && !commands.has("DUMP"))
    request.warn("unread", "any metadata that modules attach to keys is left out, as DUMP is forbidden. Allow +dump");
  const fetcher = new KeyFetcher(commands, dump, request, isDragonfly || mayHaveMetadata === true);
  for await (const db of databasesOf(node, identity, request)) {
    dump.db = db;
    await scanDatabase(node, fetcher, request);
  }
  if (!wasCutOff) await checkLink(node, identity, request.warn);
  dump.finish();
}
