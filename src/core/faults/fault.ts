import type { Code } from "./codes.js";

/** One thing that is wrong with the input, or worth a warning. */
export interface Fault {
  /** The kind of fault, such as `truncated`, `checksum` or `ziplist`. Stable across releases. */
  code: Code;
  /** What is wrong, for a person. The wording may change. */
  message: string;
  /** Byte offset in the dump (after gunzip), or in the blob for the ziplist functions. 0 for JSON input. */
  offset: number;
  /** Which input it is in, where a job has several; or which file of an appendonlydir. */
  file?: string;
  /** The name of the AOF, if the fault stopped a job that needed the AOF's commands. */
  aof?: string;
  /** The database of the key that it is in. */
  db?: number;
  /** The key that it is in, as record text. */
  key?: string;
  /** The format's own name for the faulty field: `zlbytes`, `prevlen`, `checksum`… */
  field?: string;
  /** What the field should be. */
  expected?: number | string;
  /** What the field is. */
  actual?: number | string;
  /** For a rule that one entry of a ziplist or a listpack breaks: that entry's index in the blob. */
  entry?: number;
  /** For JSON input: the line, counted from 1. */
  line?: number;
  /** For JSON input: the record, counted from 1. */
  record?: number;
  /** What the input turned out to be, if it is no dump, or no longer one. */
  found?: "text" | "payload" | "utf8-dump";
}

/** Thrown for bad data. */
export class RdbError extends Error {
  override readonly name = "RdbError";
  /** What is wrong, and where. */
  readonly fault: Fault;
  /** The same as `fault.code`. */
  readonly code: Code;

  /** The message is made from the fault. */
  constructor(fault: Fault) {
    super(describeFault(fault));
    this.fault = fault;
    this.code = fault.code;
  }
}

/** The caller is at fault, not the data. */
export class UsageError extends Error {
  override readonly name = "UsageError";
  /** `server` if a server could not be reached or used, so that the same call may succeed later. */
  readonly code: "usage" | "server" = "usage";
}

export function mismatch(
  code: Code,
  field: string,
  offset: number,
  message: string,
  expected: number | string,
  actual: number | string,
): Fault {
  return { code, message, offset, field, expected, actual };
}

/** A fault or a warning that is about no place in the input. */
export function unplaced(code: Code, message: string): Fault {
  return { code, message, offset: 0 };
}

export const noEffect = (what: string, when: string): Fault => unplaced("no-effect", `${what} has no effect ${when}`);

/** A fault in JSON input or in an edit. A caller that knows the line and the key adds them. */
export function invalid(message: string, code: Code = "record"): RdbError {
  return new RdbError(unplaced(code, message));
}

export function describeFault(fault: Fault): string {
  const where: string[] = [];
  if (fault.line !== undefined) where.push(`line ${fault.line}`);
  if (fault.record !== undefined) where.push(`record ${fault.record}`);
  if (where.length === 0 && (fault.offset > 0 || fault.field !== undefined)) where.push(`offset ${fault.offset}`);
  if (fault.key !== undefined) where.push(`db ${fault.db ?? 0}, key ${quote(fault.key)}`);
  if (fault.file !== undefined) where.unshift(printable(fault.file));
  let text = where.length > 0 ? `${where.join(", ")}: ${fault.message}` : fault.message;
  if (fault.expected !== undefined) text += ` (${fault.field}: expected ${fault.expected}, found ${fault.actual})`;
  return text;
}

export function hexByte(byte: number): string {
  return `0x${byte.toString(16).padStart(2, "0")}`;
}

/** Escapes what a terminal would obey or hide: controls, direction marks and line separators. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\u2028\u2029\ufeff]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** A dump's text, quoted and shortened for a message. */
export function quote(text: string, limit = 120): string {
  const shown = printable(JSON.stringify(text.slice(0, limit)));
  return text.length > limit ? `${shown}…` : shown;
}

export const isSystemError = (error: unknown): error is NodeJS.ErrnoException =>
  error instanceof Error && "code" in error && ("errno" in error || /^E[A-Z]+$/.test(String(error.code)));

/** Whether the data, the call or the system caused an error. Any other error is a bug in rdbkit. */
export const isExpected = (error: unknown): error is Error =>
  error instanceof RdbError || error instanceof UsageError || isSystemError(error);
