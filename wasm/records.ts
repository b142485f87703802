// Values with the fixed text of a JSON record around them, which saves a call for each piece. Fixed text is a snippet:
// its address times 256, plus its length. Each function returns the end of the output, unless it says otherwise.
import { BYTES, NONE, STRING_KEY_WIDTH } from "../src/core/bytes/entry-kinds";
import { RESULT } from "../src/core/kernel/layout";
import { putInteger, putUnsigned } from "./decimal";
import { putEntry, putQuotedInteger, putString } from "./json";
import { endOf, kindOf, numberOf, startOf } from "./table";
import { copy16, load32, store32 } from "./words";

export function putSnippet(o: i32, snippet: i32): i32 {
  const from = snippet >> 8;
  const size = snippet & 0xff;
  copy16(o, from);
  for (let i = 16; i < size; i += 16) copy16(o + i, from + i);
  return o + size;
}

export function putIntegerAfter(o: i32, before: i32, value: f64): i32 {
  return putInteger(inline.always(putSnippet(o, before)), value);
}

export function putIdBetween(o: i32, before: i32, ms: f64, seq: f64, after: i32): i32 {
  o = putInteger(inline.always(putSnippet(o, before)), ms);
  store<u8>(o, 0x2d); // -
  return inline.always(putSnippet(putInteger(o + 1, seq), after));
}

/** Writes the start of a key's record: its database and its name, each after a snippet, and then a third snippet. */
export function putKey(o: i32, beforeDb: i32, db: i32, beforeName: i32, start: i32, end: i32, after: i32): i32 {
  o = inline.always(putSnippet(o, beforeDb));
  store<u8>(o, 0x30 + db);
  o = inline.always(putSnippet(db < 10 ? o + 1 : putInteger(o, db), beforeName));
  return inline.always(putSnippet(inline.always(putString(start, end, o)), after));
}

/**
 * Writes the keys of `Visitor.stringKeys`, from row `i` to `end`. Stops before a key that may not fit, and returns its
 * row. `RESULT` has the end of the output. `texts` lists the snippets: before the database, the name and the value; after
 * the value; before each of the three attributes; and after the name, for each encoding.
 */
export function putStringKeys(table: i32, base: i32, i: i32, end: i32, db: i32, texts: i32, o: i32, limit: i32): i32 {
  for (; i < end; i += STRING_KEY_WIDTH) {
    const name = base + startOf(table, i);
    const nameEnd = base + endOf(table, i);
    const isText = kindOf(table, i + 1) === BYTES;
    const value = base + startOf(table, i + 1);
    const valueEnd = select(base + endOf(table, i + 1), value, isText);
    if (o + 6 * (nameEnd - name + valueEnd - value) > limit) break;
    const kind = load32(texts + 28 + 4 * i32(numberOf(table, i)));
    o = inline.always(putKey(o, load32(texts), db, load32(texts + 4), name, nameEnd, kind));
    for (let j = 2; j < STRING_KEY_WIDTH; j++)
      if (kindOf(table, i + j) !== NONE) o = putIntegerAfter(o, load32(texts + 8 + 4 * j), numberOf(table, i + j));
    o = inline.always(putSnippet(o, load32(texts + 8)));
    o = isText ? putString(value, valueEnd, o) : putQuotedInteger(o, numberOf(table, i + 1));
    o = inline.always(putSnippet(o, load32(texts + 12)));
  }
  store<i32>(RESULT, o);
  return i;
}

/** Writes the fields and values of entry `i` of a `StreamBatch`, with a comma after each. Returns 0 if they may not fit. */
function putFields(index: i32, table: i32, base: i32, i: i32, o: i32, limit: i32): i32 {
  let name = startOf(index, 2 * i + 1);
  for (let row = startOf(index, 2 * i); row < endOf(index, 2 * i); row++) {
    if (name < endOf(index, 2 * i + 1)) {
      o = inline.always(putEntry(table, base, name++, o, limit));
      if (o === 0) return 0;
      store<u8>(o++, 0x2c); // ,
    }
    o = inline.always(putEntry(table, base, row, o, limit));
    if (o === 0) return 0;
    store<u8>(o++, 0x2c);
  }
  return o;
}

/**
 * Writes entries `i` to `end` of a `StreamBatch`: the first after `opening`, and the others after `nextOpening`. Stops
 * before an entry that may not fit or whose ID is NaN, and returns its number. `RESULT` brings the batch's epoch,
 * and then has the end of the output.
 */
export function putStreamEntries(
  index: i32,
  table: i32,
  base: i32,
  i: i32,
  end: i32,
  opening: i32,
  nextOpening: i32,
  beforeFields: i32,
  o: i32,
  limit: i32,
): i32 {
  const epoch = load<u64>(RESULT);
  for (; i < end && o < limit; i++, opening = nextOpening) {
    const ms = numberOf(index, 2 * i);
    if (Number.isNaN(ms)) break;
    const dash = inline.always(putUnsigned(inline.always(putSnippet(o, opening)), epoch + u64(i64(ms))));
    store<u8>(dash, 0x2d); // -
    const fields = inline.always(
      putSnippet(inline.always(putInteger(dash + 1, numberOf(index, 2 * i + 1))), beforeFields),
    );
    const next = inline.always(putFields(index, table, base, i, fields, limit));
    if (next === 0) break;
    // "]}" takes the place of the last comma, if there is one.
    o = next + 1 + i32(next === fields);
    store32(o - 2, 0x7d5d);
  }
  store<i32>(RESULT, o);
  return i;
}
