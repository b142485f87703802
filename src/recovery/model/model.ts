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
  /** A run with this score is believed. Noise reaches it about once in 2^40 offsets. */
  ENOUGH: 40,
  /** Records that score this much show that the record before them ended where it should. */
  VOUCHES: 16,
  /** Where other signs point to a big key, one element or a short run with this score counts as a part of it. */
  CREDIBLE: 16,
  /** A name, or the unit that it opens, is believed by itself from this score on. */
  NAMED: 8,
  /** A name or an element that scores below this is unlike the others. */
  UNLIKE: -4,
  /** Of two readings of the same bytes, one is preferred if it scores this much more. */
  LEAD: 4,
  /** The score of a field that is not what its place calls for. An element that scores less ends its run. */
  ODD: -8,
  /** The score of a blob that opens with its own size, or of an end marker at the end. */
  PROOF: 40,
  /** The score of a fixed pattern: a plausible time, a selector with its counts, compressed bytes that expand. */
  PATTERN: 14,
  /** The score of each character of text, up to TEXT_LENGTH. It is low, because misread data is text too. */
  TEXT: 1,
  /** The most that a field gains from its first bytes, since a key's name can also stand inside other keys' values. */
  MOST_ALIKE: 20,
  /** The most that a key gains from its elements, since the elements would fit a false head just as well. */
  MOST_FROM_ELEMENTS: 24,

  // Ratios.
  /** The share of fields that is expected to be unlike anything learnt. */
  NOVELTY: 1 / 32,
  /** Elements that score this many times less than the mean of a run are taken not to belong to the run. */
  WEAKER: 3,
  /** An element this many times longer than the mean of a run may be a misread length. */
  LONGER: 8,
  /** The standard deviations by which a count may miss the estimate from the size of a hole. */
  DEVIATIONS: 4,

  // Numbers of units.
  /** The built-in expectation weighs as much as this many samples. */
  PRIOR_SAMPLES: 4,
  /** The most units that a `Look` is learnt from. */
  SAMPLES: 2048,
  /** This many records in a row are believed whatever their score: they are of a kind that was not seen yet. */
  LONG_RUN: 16,
  /** This many elements show what a collection looks like. */
  FIRST_ELEMENTS: 8,
  /** A run of this many elements is no accident, so its order and its place can be relied on. */
  MANY_ELEMENTS: 16,
  /** How many keys may be suspect for an oddity alone, and how many more for each damaged range. */
  ODD_KEYS: 10,
  ODD_KEYS_PER_DAMAGE: 2,

  // Numbers of bytes.
  /** The first bytes of a field that are learnt, and the first that score as text. */
  POSITIONS: 16,
  TEXT_LENGTH: 6,
  /** Chains are compared within this distance of a run's start. */
  REACH: 1 << 17,
} as const;
