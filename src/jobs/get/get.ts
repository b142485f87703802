/** Shows chosen keys, or the value of a DUMP payload, to a visitor. */

import { type Fault, RdbError, UsageError } from "../../core/faults/fault.js";
import type { Source } from "../../core/io/source.js";
import { Key } from "../../core/model/key.js";
import { KeySieve } from "../../core/model/relay.js";
import type { Visitor } from "../../core/model/visitor.js";
import { isListed, missingNames } from "../../core/names/name-set.js";
import { readingsOfName } from "../../core/names/names.js";
import { hasPayloadVersion, payloadFault, payloadShapes } from "../../formats/rdb/payload.js";
import { ValueReader } from "../../formats/rdb/read-value.js";
import type { Job } from "../../run/job.js";
import { isServer, ServerUrl } from "../../run/server-url.js";
import { nameSetOfTexts } from "../../run/sources/name-lists.js";
import { readWhole } from "../../run/sources/rereadable.js";
import { openWalk } from "../../run/walk.js";
import { unpaste } from "../ziplist/pasted.js";

/**
 * With no names, the filters alone choose the keys. The whole dump is read, since a name may be in several databases
 * and the checksum comes last. `complete` means that some key was found, and that no name asked for is absent.
 */
export async function getKeys(
  job: Job,
  source: Source,
  typed: string[],
  visitor: Visitor & { keys: number },
  afterStep: () => void,
): Promise<{ absent: Buffer[]; complete: boolean }> {
  const names = typed.length > 0 ? nameSetOfTexts(typed.map(readingsOfName)) : undefined;
  const named = new KeySieve(visitor, ({ name }) => !names || isListed(names, name.bytes, name.length));
  const narrowed = isServer(source) ? ServerUrl.with(source, { names }) : source;
  await (await openWalk(job, narrowed, named)).toEnd(afterStep);
  const absent = names ? [...missingNames(names)] : [];
  return { absent, complete: visitor.keys > 0 && absent.length === 0 && !job.filters.keysFrom?.found.includes(0) };
}

const NEEDS_KEY = "name a key to get, or choose some with --match. Only a DUMP payload needs none";

export async function getPayload(job: Job, source: Source, visitor: Visitor): Promise<void> {
  const bytes = await readWhole(job, source).then(unpaste, (error) => {
    throw error instanceof RdbError && error.code === "unsupported" ? new UsageError(NEEDS_KEY) : error;
  });
  const candidates = payloadShapes(bytes).filter(hasPayloadVersion);
  const payload = candidates.find((each) => !payloadFault(each)) ?? candidates[0];
  if (!payload) throw new UsageError("this is no whole DUMP payload. If it is a dump or an AOF, name a key to get");
  const key = new Key();
  key.name.ascii("payload");
  const reader = new ValueReader(visitor, { onWarning: (warning) => job.warn(warning) });
  const { db, key: _, ...fault } = payloadFault(payload) ?? reader.readPayload(payload, key) ?? {};
  if ("code" in fault) throw new RdbError(fault as Fault);
}
