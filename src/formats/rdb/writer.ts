import type { Drain } from "../../core/bytes/byte-writer.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { type Header, NOBODY } from "../../core/model/visitor.js";
import { DumpBytes } from "./dump-bytes.js";
import type { Losses } from "./losses.js";
import { RecordWriter, writeAux, writeSelectDb } from "./record-writer.js";
import { backlenFormOf, releaseOf, TARGET_AUX } from "./releases.js";
import { type Target, targetFor } from "./target.js";

/** Writes a whole dump. Without a target it takes the version of the first header, if that comes first. */
export class RdbWriter extends Relay {
  private readonly bytes: DumpBytes;
  private records: RecordWriter | undefined;
  private db = -1;

  constructor(
    write: Drain,
    public target: Target | undefined,
    private readonly losses: Losses,
    bufferSize?: number,
  ) {
    super(NOBODY);
    this.bytes = new DumpBytes(write, bufferSize);
  }

  get keys(): number {
    return this.records?.keys ?? 0;
  }

  private started(header?: Header): RecordWriter {
    if (this.records) return this.records;
    this.target ??= targetFor(header);
    const records = new RecordWriter(this.bytes.out, this.target, this.losses);
    this.next = this.records = records;
    this.bytes.out.ascii(this.target.magic);
    for (const [name, value] of header?.aux ?? []) records.aux(name, value);
    this.nameRelease(this.target, header);
    return records;
  }

  /** Where the source's aux fields would make a reader take the result for one with the other form of back-length. */
  private nameRelease({ format, version, release, backlen, level }: Target, source: Header | undefined): void {
    const aux = new Map(source?.aux);
    aux.delete(TARGET_AUX);
    if (level < 9 || backlenFormOf(releaseOf({ format, version, aux })) === backlen) return;
    writeAux(this.bytes.out, TARGET_AUX, `${release.vendor}-${release.major}.${release.minor}`);
  }

  override header(header: Header): void {
    this.started(header).source = header;
  }

  override aux(name: string, value: string): void {
    this.started().aux(name, value);
  }

  override functionLibrary(code: string): void {
    this.started().functionLibrary(code);
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    this.started().moduleAux(module, when, body);
  }

  override beginKey(key: Key): number {
    const records = this.started();
    if (key.db !== this.db) writeSelectDb(this.bytes.out, key.db);
    this.db = key.db;
    return records.beginKey(key);
  }

  /** Ends the dump, unless a loss is refused. */
  finish(): void {
    this.started();
    this.losses.settle();
    this.bytes.writeFooter((this.target as Target).version);
  }
}
