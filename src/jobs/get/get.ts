/** Shows chosen keys, or the value of a DUMP payload, to a visitor. */
import { RdbError } from "../../core/faults/fault.js";
import type { Key } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { SKIP, type Visitor } from "../../core/model/visitor.js";
import { isListed, missingNames, type NameSet } from "../../core/names/name-set.js";
import { parseName } from "../../core/names/names.js";
import { runJob } from "../../run/run-job.js";
import type { Source } from "../../run/sources/input.js";
import { nameSetOfTexts } from "../../run/sources/name-lists.js";
import { type VisitOptions, visit } from "../../run/walk.js";

class Named extends Relay {
  keys = 0;

  constructor(
    next: Visitor,
    private readonly names: NameSet | undefined,
  ) {
    super(next);
  }

  override beginKey(key: Key): number {
    if (this.names && !isListed(this.names, key.name.bytes, key.name.length)) return SKIP;
    this.keys++;
    return this.next.beginKey(key);
  }
}

/** A name as it was typed may be in the quoted form that `keys` prints, or have quotes of its own. */
function spellings(typed: string): string[] {
  const line = Buffer.from(typed).toString("latin1");
  return [parseName(line), line];
}

/**
 * With no names, the filters alone choose. The whole dump is read: a name may be in several databases, and only the
 * checksum at its end proves the values. Returns the names that are absent, and whether all that was asked for was there.
 */
export function getKeys(
  source: Source,
  typed: string[],
  visitor: Visitor,
  given: VisitOptions,
): Promise<{ absent: Buffer[]; complete: boolean }> {
  const names = typed.length > 0 ? nameSetOfTexts(typed.map(spellings)) : undefined;
  return runJob("get", given, async (options) => {
    const named = new Named(visitor, names);
    await visit(source, named, options);
    const absent = names ? [...missingNames(names)] : [];
    return { absent, complete: named.keys > 0 && absent.length === 0 && !options.listed?.found.includes(0) };
  });
}

export async function getPayload(source: Source, visitor: Visitor, options: VisitOptions): Promise<void> {
  const { dumpOfPayload } = await import("./payload.js");
  const { dump, shift } = await dumpOfPayload(source);
  try {
    await visit(dump, visitor, { signal: options.signal, onWarning: options.onWarning });
  } catch (error) {
    if (!(error instanceof RdbError)) throw error;
    const { db, key, offset, ...fault } = error.fault;
    throw new RdbError({ ...fault, offset: Math.max(0, offset - shift) });
  }
}
