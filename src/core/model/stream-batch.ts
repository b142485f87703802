import { Entries } from "../bytes/entries.js";
import { StreamId } from "./stream.js";

/** Where an entry lies in a table: `count` names from row `name` on and as many values from `value` on, `step` apart. */
export class FieldRows {
  count = 0;
  name = 0;
  value = 1;
  step = 2;

  /** Whether the names stand apart from the values. They are then the same for all such entries of a batch. */
  get areShared(): boolean {
    return this.step === 1;
  }
}

/**
 * The entries of one node of a stream, as places in the table of the node's elements. A sink that takes a batch whole
 * needs no call, object or copy for each entry.
 *
 * `index` has two rows for an entry. Their `number`s are its ID's milliseconds, less `epoch`, and its sequence number.
 * The first is NaN if either does not fit a double. From `start` to `end`, the first row gives the rows of the entry's
 * own strings. If those are only values, the second gives the rows of their field names; otherwise its range is empty.
 */
export class StreamBatch {
  readonly index = new Entries();
  count = 0;
  /** Not zero only in a node of milliseconds beyond 2^53, such as those of a clock that counts nanoseconds. */
  epoch = 0n;
  /** Whether each ID is above the one before it. */
  ascends = true;
  private readonly rows = new FieldRows();
  private readonly wideIds: StreamId[] = [];
  /** Whether `fields` has the shared field names in place. */
  private holdsNames = false;

  /** `fields` is scratch space, for `fieldsOf`. */
  constructor(
    readonly node: Entries,
    private readonly fields: Entries,
  ) {}

  clear(epoch: bigint): void {
    this.epoch = epoch;
    this.count = this.index.count = 0;
    this.ascends = true;
    this.holdsNames = false;
  }

  /** `ms` counts from `epoch`. `names` and `namesEnd` are the same for all entries that have any. */
  add(ms: number, seq: number, start: number, end: number, names: number, namesEnd: number): void {
    const { index } = this;
    const i = this.count++;
    index.addBytes(start, end);
    index.addBytes(names, namesEnd);
    const { number } = index;
    number[2 * i] = ms;
    number[2 * i + 1] = seq;
    if (i === 0 || ms > number[2 * i - 2] || (ms === number[2 * i - 2] && seq > number[2 * i - 1])) return;
    this.ascends &&= this.idOf(i).compare(this.idOf(i - 1)) > 0;
  }

  /** Keeps the ID of the next entry, if it does not fit two doubles. `add` then gets NaN for its milliseconds. */
  keepWideId(id: StreamId): void {
    this.wideIds[this.count] = id;
  }

  idOf(i: number): StreamId {
    const {
      epoch,
      index: { number },
    } = this;
    if (Number.isNaN(number[2 * i])) return this.wideIds[i];
    return new StreamId(epoch ? epoch + BigInt(number[2 * i]) : number[2 * i], number[2 * i + 1]);
  }

  /** The rows of an entry in `node`, valid until the next call. */
  rowsOf(i: number): FieldRows {
    const {
      rows,
      index: { start, end },
    } = this;
    const first = start[2 * i];
    const shares = end[2 * i + 1] > start[2 * i + 1];
    rows.count = (end[2 * i] - first) >> (shares ? 0 : 1);
    rows.name = shares ? start[2 * i + 1] : first;
    rows.value = shares ? first : first + 1;
    rows.step = shares ? 1 : 2;
    return rows;
  }

  /** The fields and values of an entry in turn, valid until the next call. */
  fieldsOf(i: number): Entries {
    const { node, fields } = this;
    const { count, name, value, step, areShared } = this.rowsOf(i);
    if (areShared && this.holdsNames) for (let j = 0; j < count; j++) fields.setFrom(2 * j + 1, node, value + j);
    else {
      fields.over(node.bytes, node.view).count = 0;
      for (let j = 0; j < count * step; j += step) {
        fields.addFrom(node, name + j);
        fields.addFrom(node, value + j);
      }
    }
    this.holdsNames = areShared;
    return fields;
  }
}
