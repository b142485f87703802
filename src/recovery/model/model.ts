/**
 * The model that steers a salvage. It proves nothing: only the checksum does that.
 *
 * A dump is a chain of *units*, each of which says where the next starts: records, and inside a big key its elements
 * or nodes. Damage breaks the chain, and the salvage has to tell units from bytes that only parse as units.
 *
 * ## The rules
 *
 * 1. **Score.** A unit's score, in bits, is log2 of how much likelier its bytes are in this file than by accident.
 *    It is the sum over the unit's fields. Each field (a name, a value, a hash's field) has a `Look`, which is
 *    learnt from the sound units on both sides of the damage: its lengths, whether it is text, its first bytes.
 *    A blob that states its own size needs no learning.
 * 2. **Chain.** After damage, the first run of units that scores ENOUGH is taken to be real. Its exact start, like
 *    the end of the run before the damage, is chosen to give the chain the highest score. Where the same bytes read
 *    both as records and as elements, the reading that goes further wins.
 * 3. **Counts and order.** A run of elements belongs to the key before it if the key's stated count and its order
 *    allow that, and otherwise to a key whose name was lost. A run of keys belongs to the database before it if
 *    that database's stated count and its names allow that, and otherwise to the next database.
 * 4. **Doubt.** A key is suspect until VOUCHES bits stand between it and the damage. Far from any damage that
 *    shows, the few keys with the rarest oddities are suspect too.
 *
 * ## The principles, which outrank the rules
 *
 * A. **What cannot be checked is not kept next to damage**, because it could stop a server. A module's data or a
 *    function that rule 4 would doubt is dropped (`withUnchecked`), unless it follows the damage and names a
 *    module that is known (`isStrangeModule`). So is a module's value that is itself the only sign of damage
 *    (`bookOddities`), and Lua code with a hole or a stray byte in it (`reading/lua.ts`). Slot counts are always dropped
 *    (`acceptSlot`). A stream whose end is unreadable gets the default settings for producers (`findStreamState`).
 * B. **The file's own statements outweigh a guess.** Keys move to another database only if the stated count allows
 *    it (`countAllows`), and in a cluster node only if the slots start again (`slotsGoOn`, `hasOnlyOne`). Two breaks one
 *    block apart are one hole, and the records between them neither count nor select a database. Their keys are kept
 *    as suspects, and yield to any other key of the same name (`reading/blocks.ts`, `keepStrays`).
 * C. **Bytes that were read as sound are not read again as something else.** No search starts inside a key's sound
 *    units (`beginSearch`, `afterOwnValue`), a compressed blob or a module's items (`afterProven`). A unit that covers
 *    real units is the damage, even if it parses (`swallows`, `hidesRecords`, `endsInsideBlob`, `isFalseLength`).
 * D. **Damage costs its own bytes.** Elements and nodes resume after a hole (`remains.ts`), and a blob that breaks off
 *    keeps its front (`torn-blob.ts`). A bad sector is a hole whose place is known (`core/io/watch.ts`).
 * E. **Every loss is in the report**, as "N of M" wherever the file states M (`salvage/kept.ts`).
 *
 * ## The stages, in the folders of `src/recovery`
 *
 * 1. **Survey** (`survey.ts`, `reading`). Read with every check on. At each fault, find where the chain broke and
 *    where it restarts, and book the bytes between. Read again if the vendor, a block or a database was misjudged.
 * 2. **Cure** (`cures`, `others/copy.ts`). Try changes that make the checksum agree. If one does, that is the original.
 * 3. **Screen** (`reading/oddities.ts`). Survey again with the learnt model, for damage that breaks no structure.
 * 4. **Plan** (`salvage/plan.ts`, `remains.ts`). Search each damaged range for elements, and decide whose they are.
 * 5. **Fill** (`others`). Take what is still missing from the user's other files.
 * 6. **Write** (`salvage/salvage.ts`, `blobs`). Copy the sound records, and encode the mended keys again.
 *
 * ## The exceptions, each with the function that makes it
 *
 * Whatever their score, these bytes are no unit:
 * - zeros that read as empty names or as repeated empty elements (`Records.head`, `Elements.end`, `follow`);
 * - a type too new for the file's version, unless the file has shown it (`admits`), and a record ruled out by the
 *   reader's fault (`Records.beginSearch`);
 * - a key of a rare type, or a big key with unlikely elements, unless its name is believed (`Records.end`, `bodyEnd`);
 * - a string key that is named like the fields of a Redis 7.4 hash nearby (`isField`, `afterFields`);
 * - an end marker with no known trailer after it (`isFooter`), or in a key that reads up to a cut (`beginSearch`).
 *
 * The chain does not follow the score alone:
 * - LONG_RUN records with different names are believed whatever they score (`isLongRun`).
 * - Records inside a value, such as a stored dump, are passed over (`endBefore`, `statedEnd`, `endOfInnerDump`).
 * - The first key after damage is dropped if it is weak or reads as the end of a big key (`withoutFalseStart`).
 * - The last key before damage is broken if its name is odd, if the restart lies inside it, or if its elements stop
 *   short (`isMisnamed`, `isLastBroken`). If the file is cut near a record's start, all before is kept (`judgeBreak`).
 * - A key that breaks a rule because other bytes used up its count is damage (`isMiscounted`).
 * - A hash's run ends where fields and values change places (`isSwapped`). If they look alike, a run counts only if
 *   it reaches the next record (`inStep`).
 * - The plain element on each side of a hole is dropped, because the damage may have reached it (`Finder.finish`).
 *
 * Nor do the counts and the doubt always decide:
 * - If a database lacks no key, plain elements join the key before them even beyond its count. If it lacks a key and
 *   has one hole, elements that leave the count far short go to a nameless key (`adopts`).
 * - A nameless key is never a plain list or a single ziplist, and a long unreadable end of a file that is not cut is
 *   not searched for nodes (`orphan`).
 * - A database is never guessed if its own selector comes next (`hasRoomAfter`). Repeated names with the same values
 *   count as a block written twice, unless the database may lack keys (`foreignLeg`).
 * - A key that ends in a sound blob, or stands before a cut, is not suspect for the damage after it (`isSealed`,
 *   `Surveyor.recover`).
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
  /** This many items in a row are a module's value. Few keys read as even three. */
  MODULE_ITEMS: 24,
  /** How many keys may be suspect for an oddity alone, and how many more for each damaged range. */
  ODD_KEYS: 10,
  ODD_KEYS_PER_DAMAGE: 2,

  // Numbers of bytes.
  /** The first bytes of a field that are learnt, and the first that score as text. */
  POSITIONS: 16,
  TEXT_LENGTH: 6,
  /** The block in which disks and file systems usually misplace data. */
  BLOCK: 1 << 12,
  /** Chains are compared within this distance of a run's start. */
  REACH: 1 << 17,
} as const;
