/** Reads a dump to find its damage. Reads it again if the vendor, a block or a database number was misjudged. */

import type { RandomAccess } from "../core/io/random-access.js";
import { TYPE } from "../formats/rdb/codes.js";
import type { Job } from "../run/job.js";
import { isExpiry } from "./model/skim.js";
import { findBlocks } from "./reading/blocks.js";
import type { Move } from "./reading/databases.js";
import type { Premises, Survey } from "./reading/findings.js";
import { Surveyor } from "./reading/surveyor.js";

/** If no key and no footer was found, the file is tried as Valkey's only up to this size. */
const SMALL_FILE = 1 << 24;
/** Each misplaced block or lost selector that is found costs one more reading. */
const MOST_READINGS = 5;

export async function survey(data: RandomAccess, job: Job, given: Partial<Premises> = {}): Promise<Survey> {
  let found = await new Surveyor(data, job, { format: "redis", moves: [], blocks: [], ...given }, true).run();
  if (found.ledger.names.hasMissedRepeat()) {
    found.ledger.names.clear();
    found = await new Surveyor(data, job, found.premises).run();
  }
  if (found.header.version === 0 && !given.format && mayBeValkey(found)) {
    found.ledger.names.clear();
    const other = await new Surveyor(data, job, { ...found.premises, format: "valkey" }).run();
    if (isValkey(other, found)) found = other;
  }
  for (let readings = 1; readings < MOST_READINGS && found.checksum !== "good"; readings++) {
    const { premises, ledger, checksum, firstBreak } = found;
    const isNew = ({ offset }: Move): boolean => !premises.moves.some((move) => move.offset === offset);
    if (checksum === "none" && firstBreak === undefined) break;
    // The keys of a misplaced block would upset the counts, so the databases are judged only once those are left out.
    const blocks = ledger.damaged.length === 0 ? [] : findBlocks(ledger, found.model());
    const moves = blocks.length > 0 ? [] : ledger.databases.moves(data.size).filter(isNew);
    if (blocks.length + moves.length === 0) break;
    ledger.names.clear();
    const learnt = { blocks: [...premises.blocks, ...blocks], moves: [...premises.moves, ...moves] };
    found = await new Surveyor(data, job, { ...premises, ...learnt }).run();
  }
  return found;
}

/** Only a hash with field expiry tells the vendors apart. Valkey's is type 22, and each field ends in a time or -1. */
function mayBeValkey(asRedis: Survey): boolean {
  const { ledger, endOffset } = asRedis;
  const { damaged } = ledger;
  const hasFound = ledger.keys > 0 || endOffset !== undefined || (damaged.at(-1)?.end ?? Infinity) < SMALL_FILE;
  return (
    hasFound && (ledger.keys === 0 || damaged.length > 1 || ledger.hasSeen(TYPE.valkeyHash2) || endsInExpiry(asRedis))
  );
}

function endsInExpiry({ ledger, model }: Survey): boolean {
  const { pages } = model();
  return ledger.excisions.some(({ kind, end }) => kind === "gap" && isExpiry(pages, end - 8));
}

function isValkey(asValkey: Survey, asRedis: Survey): boolean {
  const lead = asRedis.ledger.damaged.length - asValkey.ledger.damaged.length;
  return lead > 0 || (lead === 0 && asValkey.ledger.hasSeen(TYPE.valkeyHash2));
}
