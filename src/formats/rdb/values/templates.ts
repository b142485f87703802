/**
 * Redis 8.10's template hashes, which share their field names. Visitors see plain hashes.
 *
 *   opcode 242   len id, len N, N × str                    a template, for the rest of the file
 *   type 30      listpack of (id, N values)
 *   type 32      len id, N × str
 *   type 29      names, listpack of (any integer, N values)
 *   type 31      names, N × str
 *
 * where names is 0 and a listpack, or 1, len N and N × str.
 */
import { mismatch } from "../../../core/faults/fault.js";
import { LISTPACK } from "../../blob/blob-formats.js";
import type { Cursor } from "../cursor.js";
import { length, type ReadContext, type Steps } from "../read-context.js";

function* readNames(context: ReadContext): Steps<Buffer[]> {
  const count = yield* context.take(length);
  const names: Buffer[] = [];
  while (names.length < count) names.push(yield* context.take((cursor) => Buffer.from(cursor.buffer())));
  return names;
}

export function* readTemplate(context: ReadContext): Steps {
  const id = yield* context.take(length);
  context.templates.set(id, yield* readNames(context));
  context.lastTemplateId = id;
  context.templatesRead++;
}

function* readOwnNames(context: ReadContext): Steps<Buffer[]> {
  const form = yield* context.take(length);
  if (form === 1) return yield* readNames(context);
  if (form !== 0) context.cursor.fail("template", "form", "a hash's field names are in no known form", "0 or 1", form);
  return yield* context.take(() => {
    // The number of names says how many values follow, so the names are decoded even for a key that is skipped.
    const { decoding, entries } = context;
    context.decoding = true;
    try {
      context.blob(LISTPACK, 1);
    } finally {
      context.decoding = decoding;
    }
    return Array.from({ length: entries.count }, (_, i) => Buffer.from(entries.buffer(i)));
  });
}

function template(context: ReadContext, id: number): Buffer[] {
  const cursor: Cursor = context.cursor;
  return context.templates.get(id) ?? cursor.fail("template", "id", "a hash names no template", "a known id", id);
}

function copyName(cursor: Cursor, name: Buffer): number {
  const at = cursor.scratch(name.length);
  cursor.bytes.set(name, at);
  return at;
}

function blobValues(context: ReadContext, ownNames?: Buffer[]): undefined {
  const { cursor, entries, joined } = context;
  const size = context.blob(LISTPACK, 1);
  if (size === 0) return;
  const names = ownNames ?? template(context, entries.count > 0 ? Number(entries.integer(0)) : -1);
  if (entries.count !== names.length + 1) {
    const message = "a hash does not have one value for each field of its template";
    context.flaw(mismatch("template", "length", context.batchOffset, message, names.length, entries.count - 1));
    return;
  }
  joined.count = 0;
  for (const [i, name] of names.entries()) {
    const at = copyName(cursor, name);
    joined.addBytes(at, at + name.length);
    joined.addFrom(entries, i + 1);
  }
  context.emit(joined, size);
}

function plainValues(context: ReadContext, names: Buffer[]): Steps {
  let next = 0;
  return context.batches(names.length, () => {
    const at = copyName(context.cursor, names[next]);
    context.entries.addBytes(at, at + names[next].length);
    context.string();
    next++;
  });
}

export function readTemplateListpackRef(context: ReadContext): undefined {
  blobValues(context);
}

export function* readTemplateArrayRef(context: ReadContext): Steps {
  yield* plainValues(context, yield* context.take((cursor) => template(context, cursor.length())));
}

export function* readTemplateListpack(context: ReadContext): Steps {
  const names = yield* readOwnNames(context);
  yield* context.take(() => blobValues(context, names));
}

export function* readTemplateArray(context: ReadContext): Steps {
  yield* plainValues(context, yield* readOwnNames(context));
}
