/**
 * The model that steers a salvage. It proves nothing: only the checksum does that.
 *
 * A dump is a chain of *units*, each of which says where the next starts: records, and inside a big key its elements
 * or nodes. Damage breaks the chain, and the salvage has to tell units from bytes that only parse as units.
 *
 * 1. **Score.** A unit's score, in bits, is log2 of how much likelier its bytes are in this file than by accident.
 *    It is the sum over its fields. Each field (a type, a name, a value, a hash's field) has a `Look`, which is
 *    learnt from the sound units on both sides of the damage: its lengths, whether it is text, its first bytes.
 *    A blob that states its own size needs no learning.
 * 2. **Chain.** After damage, the first run of units that scores ENOUGH is in step with the file. Its exact start,
 *    like the end of the run before the damage, is the one that gives the chain the highest score. Where the same
 *    bytes read both as records and as elements, the reading that goes further wins.
 * 3. **Counts and order.** A run of elements belongs to the key before it if the key's stated count and its order
 *    allow that, and otherwise to a key whose name was lost. A run of keys belongs to the database before it if
 *    that database's stated count and its names allow that, and otherwise to another.
 * 4. **Doubt.** A key is suspect until VOUCHES bits stand between it and the damage. Far from any damage that
 *    shows, the few keys with the rarest oddities are suspect too.
 *
 * Here, `look.ts`, `elements.ts` and `records.ts` score, and `runs.ts` and `restart.ts` chain. In `../reading`,
 * `breaks.ts` finds where a chain ended, `databases.ts` counts keys, and `oddities.ts` doubts. `../salvage/remains.ts`
 * counts elements.
 */
export const MODEL = {
  // Scores, in bits.
  /** A run that is believed. Noise gets this far about once in 2^40 offsets. */
  ENOUGH: 40,
  /** What shows that the record before it ended where it should. */
  VOUCHES: 16,
  /** A name that is believed, though its value breaks off. */
  NAMED: 8,
  /** A field or an element that is unlike all others. */
  ODD: -8,
  /** A blob that opens with its own size, or an end marker at the end. */
  PROOF: 40,
  /** A fixed pattern: a plausible time, a selector with its counts, compressed bytes that expand. */
  PATTERN: 14,
  /** Each character of text, up to TEXT_LENGTH. Less than noise would allow, as misread data is text too. */
  TEXT: 1,
  /** The most that a field gains from its first bytes. A name also stands inside other keys' values. */
  MOST_ALIKE: 20,
  /** The most that a key gains from its elements, which would fit a false head as well. */
  MOST_FROM_ELEMENTS: 24,

  // Learning.
  /** How many samples the built-in expectation weighs. */
  PRIOR_SAMPLES: 4,
  /** The share of fields that is expected to be unlike anything learnt. */
  NOVELTY: 1 / 32,
  /** The units that a look is learnt from. */
  SAMPLES: 2048,
  /** The first bytes of a field that are learnt, and those that count as text. */
  POSITIONS: 16,
  TEXT_LENGTH: 6,

  // Searching.
  /** This many records in a row are believed whatever their score: they are a kind that was not seen yet. */
  LONG_RUN: 16,
  /** The elements that show what a collection is like. */
  FIRST_ELEMENTS: 8,
  /** The bytes around a run's start in which chains are compared. */
  REACH: 1 << 17,

  // Counting.
  /** The standard deviations by which a count may miss the estimate from the size of a hole. */
  DEVIATIONS: 4,
  /** Keys that are suspect for an oddity alone, and how many more for each damaged place. */
  ODD_KEYS: 10,
  ODD_KEYS_PER_PLACE: 2,
} as const;
