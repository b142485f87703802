import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { Entries, NONE } from "../../core/bytes/entries.js";
import type { Fault } from "../../core/faults/fault.js";
import { chunksOf, type RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import type { Key } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import type { StreamId, StreamState } from "../../core/model/stream.js";
import { IDMP_LIMITS } from "../../core/model/stream.js";
import { DECODE, SKIP } from "../../core/model/visitor.js";
import { Losses } from "../../formats/rdb/losses.js";
import { RdbReader, type ReaderState } from "../../formats/rdb/reader.js";
import { RecordWriter } from "../../formats/rdb/record-writer.js";
import type { Target } from "../../formats/rdb/target.js";
import { type BlobRepair, repairBlob } from "../blobs/repair-blob.js";
import { ElementRules } from "../rules.js";
import type { Torn } from "./torn-blob.js";

export interface Rebuilt {
  written: boolean;
  /** The elements that were kept. */
  kept: number;
  /** The number of entries in one element. */
  width: number;
  /** The elements that its blobs state beyond those. Undefined if some are lost that nothing counts. */
  missing: number | undefined;
  /** Whether every change restored a single byte, and no other byte would have fitted. */
  likely: boolean;
  /** Whether any of its data was left out. */
  lossy: boolean;
  changes: Fault[];
}

/** A key that is put together from runs of its units. */
export interface Assembly {
  /** The key's record up to its value. */
  head: Buffer;
  /** The bytes between the count and the units: of an array, its flag and its insert index. */
  afterCount: Buffer;
  parts: ElementSource[];
  state: StreamState | undefined;
}

export interface ElementSource extends Range {
  data: RandomAccess;
  units: number;
  /** The bytes between the name and the count: the base of a hash's field expiries, or none. Undefined if lost. */
  prefix: Buffer | undefined;
  /** Whether the elements come from another file, and so may repeat those that the key has. */
  borrowed: boolean;
  /** A node that is read in place of the range. */
  torn?: Torn;
}

/** Encodes a damaged key again from its sound parts. */
export class KeyRebuilder extends Relay {
  private readonly writer: RecordWriter;
  private readonly reader: RdbReader;
  private readonly rules = new ElementRules();
  private readonly sound = new Entries();
  private result!: Rebuilt;
  private open = false;
  /** The part of an assembly that is being read. Each part is read as a key, with a copy of the head before it. */
  private part: ElementSource | undefined;
  private lastId: StreamId | undefined;
  private repeats = 0;
  private unmended = 0;
  private streamLength: StreamState["length"];

  constructor(
    out: ByteWriter,
    target: Target,
    private readonly pause: () => Promise<void>,
  ) {
    const losses = new Losses({ allowLoss: true, onWarning: (loss) => loss.code === "loss" && this.note(loss, true) });
    const writer = new RecordWriter(out, target, losses);
    super(writer);
    this.writer = writer;
    this.reader = new RdbReader(this, {
      recordsOnly: true,
      onFlaw: (fault) => this.noteFlaw(fault),
      mendBlob: (blob, format, width) => {
        const repair = repairBlob(blob, format, width);
        const offset = this.reader.context.batchOffset;
        this.unmended = 0;
        this.book(repair, offset);
        if (repair.outcome !== "failed") return repair.bytes;
        this.note({ code: "dropped", message: `dropped a ${format.name} beyond repair`, offset }, true);
        return undefined;
      },
    });
  }

  private noteFlaw({ field = "", offset }: Fault): void {
    if (field in IDMP_LIMITS)
      this.note(
        { code: "rebuilt", message: "reset a setting for idempotent producers to its default", offset, field },
        true,
      );
    // The front of a stream's node lacks entries that the node counts, and that loss is booked already.
    else if (!this.part?.torn) this.unmended++;
  }

  private book({ outcome, changes, missing }: BlobRepair, offset: number): void {
    const { result } = this;
    result.likely &&= outcome === "likely";
    this.miss(missing && Math.ceil(missing / this.reader.context.key.width));
    for (const change of changes) {
      const message = change.offset > 0 ? `${change.message}, at byte ${change.offset} of the blob` : change.message;
      this.note({ ...change, message, offset }, missing !== 0);
    }
  }

  private miss(elements: number | undefined): void {
    const { result } = this;
    result.missing = elements === undefined || result.missing === undefined ? undefined : result.missing + elements;
  }

  private note(change: Fault, lossy: boolean): void {
    const { result } = this;
    if (result.changes.length < 100) result.changes.push(this.reader.context.key.blame(change));
    result.lossy ||= lossy;
    result.likely &&= change.code === "restored";
  }

  /** Reads the key at `state.offset`, no further than `end`. */
  rebuild(data: RandomAccess, state: ReaderState, end: number): Promise<Rebuilt> {
    return this.writing(state.offset, () => this.read(data, state, [], { start: state.offset, end }));
  }

  /** Writes a key whose value is the front of one blob. */
  rebuildTorn(state: ReaderState, torn: Torn): Promise<Rebuilt> {
    return this.writing(state.offset, async () => this.readTorn(state, [], torn));
  }

  assemble(state: ReaderState, { head, afterCount, parts, state: streamState }: Assembly): Promise<Rebuilt> {
    return this.writing(state.offset, async () => {
      for (const part of parts) {
        this.part = part;
        // State one more unit than the part has, so that the reader never ends the key.
        const count = Buffer.of(0x80, 0, 0, 0, 0);
        count.writeUInt32BE(part.units + 1, 1);
        const opening = Buffer.concat([head, part.prefix ?? Buffer.of(1, 0, 0, 0, 0, 0, 0, 0), count, afterCount]);
        const offset = Math.max(1, part.start - opening.length);
        if (part.torn) this.readTorn({ ...state, offset }, [opening], part.torn);
        else await this.read(part.data, { ...state, offset }, [opening], part);
      }
      if (streamState && this.open) super.streamState(streamState);
    });
  }

  private async writing(offset: number, read: () => Promise<void>): Promise<Rebuilt> {
    const { reader, writer } = this;
    const { key } = reader.context;
    const keysBefore = writer.keys;
    this.result = { written: false, kept: 0, width: 1, missing: 0, likely: true, lossy: false, changes: [] };
    this.open = false;
    this.part = undefined;
    this.repeats = this.unmended = 0;
    this.streamLength = undefined;
    this.lastId = undefined;
    await read();
    if (this.open) {
      this.result.lossy ||= !this.part;
      this.result.likely = false;
      this.miss(undefined);
      if (this.result.kept > 0 && key.traits.arrives !== "string") writer.endKey(key);
    }
    const dropped = (what: string): void => this.note({ code: "dropped", message: `dropped ${what}`, offset }, true);
    this.miss(this.unmended > 0 ? undefined : this.repeats);
    if (this.repeats > 0) dropped(`${this.repeats} repeated elements, and kept the first of each`);
    if (this.unmended > 0) dropped("the parts that break a rule");
    if (this.result.changes.length === 0 && this.result.likely)
      this.note({ code: "rebuilt", message: "encoded the key again, in a form that its server loads", offset }, false);
    // The blobs of a stream count their own entries, several of which make one entry of the stream.
    if (key.type === "stream") {
      const missing = Number(this.streamLength) - this.result.kept;
      this.result.missing = missing >= 0 ? missing : undefined;
    }
    this.result.width = key.width;
    this.result.written = writer.keys > keysBefore;
    return this.result;
  }

  private readTorn(state: ReaderState, head: Buffer[], { start, bytes, repair }: Torn): void {
    this.reader.resume(state);
    this.reader.tryChunk(Buffer.concat([...head, bytes]));
    this.book(repair, start);
  }

  private async read(data: RandomAccess, state: ReaderState, head: Buffer[], { start, end }: Range): Promise<void> {
    const { reader } = this;
    reader.resume(state);
    reader.pauseAt = state.offset + 1;
    for (const bytes of head) reader.push(bytes);
    for (const chunk of chunksOf(data, start, end)) {
      reader.push(chunk);
      let result = reader.tryRead();
      while (result === true && reader.boundary === state.offset) result = reader.tryRead();
      if (result !== false || reader.cursor.wanted - reader.cursor.offset > end - start) break;
      if (end - start > chunk.length) await this.pause();
    }
  }

  override aux(): void {}

  override beginKey(key: Key): number {
    if (this.open) return DECODE;
    this.rules.begin();
    const wants = super.beginKey(key);
    this.open = wants !== SKIP;
    return wants;
  }

  override elements(entries: Entries, blobSize: number): void {
    const { sound, reader } = this;
    const { width, traits } = reader.context.key;
    const repeated = new Set<number>();
    this.rules.check(reader.context, entries, blobSize > 0, (fault, row) => {
      if (row === undefined)
        this.note({ code: "sorted", message: "put the elements in order", offset: fault.offset }, false);
      else repeated.add(row);
    });
    sound.over(entries.bytes, entries.view).count = 0;
    for (let i = 0; i < entries.count; i += width) {
      if (this.part && !this.part.prefix) entries.kind[i + width - 1] = NONE;
      if (repeated.has(i)) this.repeats += Number(!this.part?.borrowed);
      else if (traits.scoreAt < 0 || !Number.isNaN(entries.number[i + traits.scoreAt])) {
        for (let j = i; j < i + width; j++) sound.addFrom(entries, j);
        this.result.kept++;
      }
    }
    if (sound.count > 0) super.elements(sound, 0);
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    if (this.lastId && id.compare(this.lastId) <= 0) return;
    this.lastId = id;
    this.result.kept++;
    super.streamEntry(id, fields);
  }

  override streamState(state: StreamState): void {
    this.streamLength = state.length;
    super.streamState(state);
  }

  override endKey(key: Key): void {
    this.open = false;
    super.endKey(key);
  }
}
