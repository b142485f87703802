/** Sorts keys by the patterns of `--patterns`. A key's pattern then depends on its name alone, so all runs agree. */
import type { Key } from "../../../core/model/key.js";
import { compileGlob, type Glob } from "../../../core/names/glob.js";
import { Family } from "./family.js";

/** The pattern of the keys that match no other. */
export const OTHERS = "*";
/** Only this many of the fixed bytes at each end of a glob go in the trees. */
const MAX_DEPTH = 64;

export interface GivenPattern {
  /** What the report calls it. */
  name: string;
  /** It takes a key that matches any of these. */
  globs: Buffer[];
}

class NamedFamily extends Family {
  constructor(private readonly name: string) {
    super("", []);
  }

  override get pattern(): string {
    return this.name;
  }
}

interface Candidate {
  rank: number;
  matches: Glob;
}

/** A tree of bytes. */
class Node<Value> {
  value: Value | undefined;
  readonly children = new Map<number, Node<Value>>();

  /** The node for the bytes up to the first that is special in a glob. */
  grow(bytes: Uint8Array): Node<Value> {
    let node: Node<Value> = this;
    for (const byte of bytes.subarray(0, MAX_DEPTH)) {
      if ("*?[\\".includes(String.fromCharCode(byte))) break;
      if (!node.children.has(byte)) node.children.set(byte, new Node());
      node = node.children.get(byte) as Node<Value>;
    }
    return node;
  }
}

export class GivenPatterns {
  readonly approximate = false;
  /** The globs by their fixed start, and then by their fixed end, so that a key is tried on few of them. */
  private readonly starts = new Node<Node<Candidate[]>>();
  /** A family for each pattern, and then one for the other keys. */
  private readonly families: Family[];

  /** A key gets the first of `patterns` that matches. */
  constructor(patterns: GivenPattern[]) {
    const listed = patterns.filter(({ name }) => name !== OTHERS);
    this.families = [...listed.map(({ name }) => name), OTHERS].map((name) => new NamedFamily(name));
    for (const [rank, { globs }] of listed.entries()) for (const glob of globs) this.add(glob, rank);
  }

  private add(glob: Buffer, rank: number): void {
    const start = this.starts.grow(glob);
    start.value ??= new Node();
    // Read from its end, a glob does not show where a class begins.
    const end = glob.includes("[") ? start.value : start.value.grow(Uint8Array.from(glob).reverse());
    end.value ??= [];
    end.value.push({ rank, matches: compileGlob(glob) });
  }

  familyOf({ name: { bytes, length } }: Key): Family {
    let best = this.families.length - 1;
    let start: typeof this.starts | undefined = this.starts;
    for (let from = 0; start; start = from < length ? start.children.get(bytes[from++]) : undefined) {
      for (let end = start.value, to = length; end; end = to > 0 ? end.children.get(bytes[--to]) : undefined) {
        const found = end.value?.find(({ rank, matches }) => rank < best && matches(bytes, length));
        if (found) best = found.rank;
      }
    }
    return this.families[best];
  }

  /** The families that have keys. */
  finish(): Family[] {
    return this.families.filter(({ keys }) => keys > 0);
  }

  /** The patterns that got no key. */
  get unused(): string[] {
    return this.families.slice(0, -1).flatMap(({ keys, pattern }) => (keys === 0 ? pattern : []));
  }
}
