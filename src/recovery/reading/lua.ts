import { toBuffer } from "../../core/bytes/text.js";
import { hexByte } from "../../core/faults/fault.js";

/**
 * Finds damage in the code of a function library or a script, which stops a server from loading its dump. Only the
 * strings and comments of Lua are told apart here; its grammar is not checked.
 *
 *   "…"  '…'          a string, which ends on its line unless a backslash comes first
 *   [[…]]  [=[…]=]    a long string, with any number of equal signs
 *   --…  --[[…]]      a comment up to the end of the line, and a long one
 */

/** A lone zero byte is left alone: Lua takes one after a number, and Valkey 9.1 ends the code there. */
const NOTABLE = /(?:--)?\[(=*)\[|--|\0\0|[^\0\t-\r -~]|["']/g;
const LINE_END = /[\r\n]/g;
const IN_QUOTES = /\\(?:\r\n|\n\r|.)|["'\r\n]/gs;
/** Lua takes any bytes in a string or a comment, but no author writes these. */
const HOLE = /\0{4}|\xff{4}/;

function find(pattern: RegExp, code: string, from: number): RegExpExecArray | null {
  pattern.lastIndex = from;
  return pattern.exec(code);
}

const lineEnd = (code: string, from: number): number => find(LINE_END, code, from)?.index ?? code.length;

/** The offset after the quote that closes a string; -1 if the string is not closed. */
function afterQuote(code: string, from: number, quote: string): number {
  for (let found = find(IN_QUOTES, code, from); found; found = IN_QUOTES.exec(code)) {
    if (found[0] === quote) return found.index + 1;
    if (found[0] === "\r" || found[0] === "\n") break;
  }
  return -1;
}

/**
 * What is wrong with the code, which is given as record text. With `isDamaged`, the dump is known to be damaged
 * somewhere, and then a hole counts even in a place where Lua would take it.
 */
export function luaProblem(text: string, isDamaged: boolean): string | undefined {
  const code = toBuffer(text).toString("latin1");
  // Valkey's modules can add other languages.
  if (/^#!(?!lua\s)/i.test(code)) return undefined;
  if (isDamaged && HOLE.test(code)) return "is partly overwritten";
  for (let at = code.startsWith("#!") ? lineEnd(code, 0) : 0; ; ) {
    const found = find(NOTABLE, code, at);
    if (!found) return undefined;
    const { 0: token, 1: level, index } = found;
    const after = index + token.length;
    if (level !== undefined) at = code.indexOf(`]${level}]`, after);
    else if (token === "--") at = lineEnd(code, after);
    else if (token === '"' || token === "'") at = afterQuote(code, after, token);
    else return `has the byte ${hexByte(token.charCodeAt(0))} outside its strings and comments, which Lua refuses`;
    if (at < 0) return "has a string or a comment that is not closed, which Lua refuses";
  }
}
