import { keySlot, SLOT_COUNT } from "../../core/names/slots.js";

export const SUFFIX = ":rdbkit-staging";

let tags: string[] | undefined;

function tagFor(slot: number): string {
  if (!tags) {
    tags = Array(SLOT_COUNT);
    for (let number = 0, found = 0; found < SLOT_COUNT; number++) {
      const tag = number.toString(36);
      const hit = keySlot(Buffer.from(tag));
      if (tags[hit] === undefined) found++;
      tags[hit] ??= tag;
    }
  }
  return `{${tags[slot]}}`;
}

/** A random suffix, so that no two runs share a staging name. */
export function stagingSuffix(): Buffer {
  const [random] = crypto.getRandomValues(new BigUint64Array(1));
  return Buffer.from(`:${random.toString(36)}${SUFFIX}`);
}

/**
 * The name under which a key is built before it is renamed. It starts with the key's own name, since an ACL may allow
 * only that prefix. In a cluster it hashes to the key's slot, since RENAME needs both names in one slot.
 */
export function stagingName(name: Buffer, suffix: Buffer, isCluster: boolean): Buffer {
  const plain = Buffer.concat([name, suffix]);
  const slot = isCluster ? keySlot(name) : 0;
  if (!isCluster || keySlot(plain) === slot) return plain;
  // Only a name's first brace can open a hash tag. So if the name has a brace, the tag goes in front.
  const tag = Buffer.from(tagFor(slot));
  return Buffer.concat(name.includes("{") ? [tag, plain] : [plain, tag]);
}
