import { type Family, ID, merged } from "./family.js";
import { SLOT } from "./ids.js";

/** Only the largest families adopt, and only one that is this many times as large as the stray. */
const [MAX_HOMES, LARGER] = [32, 50];

const binarySlot = ({ slots }: Family): number => slots.findIndex(({ form }) => form === "binary");

/** Now and then binary data starts or ends with what looks like a word and a separator. This gives those back. */
export function adoptStrays(families: Family[]): Family[] {
  const binary = families.filter((family) => binarySlot(family) >= 0).sort((a, b) => b.keys - a.keys);
  for (const home of binary.slice(0, MAX_HOMES).filter(({ keys }) => keys >= LARGER)) {
    const parts = home.shape.split(SLOT);
    const [before, after] = [parts.slice(0, binarySlot(home) + 1), parts.slice(binarySlot(home) + 1)].map((side) =>
      side.join(SLOT),
    );
    for (const stray of binary) {
      const { shape, keys } = stray;
      const end = shape.length - after.length;
      const slot = binarySlot(stray);
      const fits =
        shape.startsWith(before) && shape.endsWith(after) && end > before.length && LARGER * keys <= home.keys;
      // Whole words that many keys share are no accident.
      const chance = keys === 1 || shape.slice(before.length, end).replaceAll(SLOT, "").length <= 1;
      if (fits && chance && stray.slotsBefore(before.length) <= slot && slot < stray.slotsBefore(end))
        stray.fold(before.length, end, ID);
    }
  }
  return binary.length > 1 ? merged(families) : families;
}
