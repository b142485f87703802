/** What one field of a unit looks like, learnt from samples. Scores are in bits: see `model.ts`. */
import { RDB_ENC_INT8, RDB_ENC_LZF } from "../../formats/rdb/cursor.js";
import { MODEL } from "./model.js";
import type { Pages } from "./pages.js";
import { expands, lengthEnd, opensAsText, stringEnd } from "./skim.js";

const { NOVELTY, POSITIONS, PRIOR_SAMPLES } = MODEL;

/** The chance of each outcome, from how often it was seen and from what is expected of any dump. */
export class Frequencies {
  private readonly counts: Uint32Array;
  private total = 0;

  constructor(private readonly expected: ArrayLike<number>) {
    this.counts = new Uint32Array(expected.length);
  }

  add(outcome: number): void {
    this.counts[outcome]++;
    this.total++;
  }

  has(outcome: number): boolean {
    return this.counts[outcome] > 0;
  }

  chance(outcome: number): number {
    const expected = this.expected[outcome];
    const learnt = (this.counts[outcome] + PRIOR_SAMPLES * expected) / (this.total + PRIOR_SAMPLES);
    return (1 - NOVELTY) * learnt + NOVELTY * expected;
  }
}

/** The chance of each first byte of a stored string: most strings are short, or integers, or compressed. */
const FIRST_BYTES = Float64Array.from({ length: 256 }, (_, byte) => {
  if (byte >= RDB_ENC_INT8) return 0.03;
  if (byte === 0x40) return 0.05;
  return byte === 0 ? 0.0005 : byte <= 0x28 ? 0.017 : byte < 0x44 ? 0.005 : 0.0003;
});

const [TEXT, BINARY, INTEGER] = [0, 1, 2];
const KINDS = [0.85, 0.15];
/** How many different bytes a string of each kind can have. */
const ALPHABETS = [95, 256, 256];

export class Look {
  private readonly firstBytes = new Frequencies(FIRST_BYTES);
  private readonly kinds = new Frequencies(KINDS);
  /** For each kind and position, the count of each byte and then their total. */
  private readonly contents: (Uint32Array | undefined)[] = [];

  learn(pages: Pages, at: number): void {
    const first = pages.byte(at);
    this.firstBytes.add(first);
    if (first === RDB_ENC_LZF) return;
    const [start, end] = [first >= RDB_ENC_INT8 ? at + 1 : lengthEnd(pages, at), stringEnd(pages, at)];
    const kind = first >= RDB_ENC_INT8 ? INTEGER : opensAsText(pages, start, end) ? TEXT : BINARY;
    if (kind !== INTEGER) this.kinds.add(kind);
    this.contents[kind] ??= new Uint32Array(POSITIONS * 257);
    const counts = this.contents[kind];
    for (let i = 0; i < POSITIONS && start + i < Math.min(end, pages.size); i++) {
      counts[i * 257 + pages.byte(start + i)]++;
      counts[i * 257 + 256]++;
    }
  }

  /** `stringEnd` must have found an end for the string at `at`. */
  score(pages: Pages, at: number): number {
    const first = pages.byte(at);
    const odds = 256 * this.firstBytes.chance(first);
    if (first === RDB_ENC_LZF) return Math.log2(odds) + (expands(pages, at) ? MODEL.PATTERN : 2 * MODEL.ODD);
    const end = Math.min(stringEnd(pages, at), pages.size);
    if (first >= RDB_ENC_INT8) return Math.log2(odds * this.likeness(INTEGER, pages, at + 1, end));
    const start = lengthEnd(pages, at);
    const kind = opensAsText(pages, start, end) ? TEXT : BINARY;
    const spelled = kind === TEXT ? MODEL.TEXT * Math.min(end - start, MODEL.TEXT_LENGTH) : 0;
    return Math.log2(odds * this.kinds.chance(kind) * this.likeness(kind, pages, start, end)) + spelled;
  }

  /** How much likelier the string's first bytes are than random bytes of the same kind. */
  private likeness(kind: number, pages: Pages, start: number, end: number): number {
    const counts = this.contents[kind];
    if (!counts) return 1;
    const alphabet = ALPHABETS[kind];
    const unseen = alphabet / PRIOR_SAMPLES;
    let odds = 1;
    for (let i = 0; i < POSITIONS && start + i < end; i++)
      odds *= (counts[i * 257 + pages.byte(start + i)] * alphabet + unseen) / (counts[i * 257 + 256] + unseen);
    return Math.min(odds + NOVELTY, 2 ** MODEL.MOST_ALIKE);
  }
}
