/** What is left of a SELECT or a MULTI between two runs. Both decide what becomes of the commands after them. */
import type { RandomAccess } from "../../core/io/random-access.js";
import type { CommandBreak } from "./commands.js";
import { textAt } from "./raw-text.js";

const SELECT_HEAD = "*2\r\n$6\r\n";
const SHORTEST_SELECT = `${SELECT_HEAD}SELECT\r\n$1\r\n0\r\n`.length;
const MULTI = "*1\r\n$5\r\nMULTI\r\n";

/**
 * The database that a broken SELECT just before `next` still names; "unknown" if there may have been a SELECT; and
 * undefined if there was none. `searched` says that the end of the broken command is not known.
 */
export function selectIn(
  data: RandomAccess,
  { start, leastEnd, fault }: CommandBreak,
  next: number,
  searched: boolean,
): number | "unknown" | undefined {
  if (next - start < SHORTEST_SELECT) return undefined;
  const head = textAt(data, start, SHORTEST_SELECT);
  // The byte before the fault may be damage that reads as a digit.
  const sound = head.slice(0, Math.min(SELECT_HEAD.length, Math.max(0, Number(fault?.offset) - start - 1)));
  const mayBeSelect = SELECT_HEAD.startsWith(sound) && !/UNLINK|GETDEL/i.test(head);
  const [, name, digits] = /(ECT\r\n\$\d\r)?\n(\d{1,4})\r\n$/.exec(textAt(data, next - 16, 16)) ?? [];
  if (name && digits) return Number(digits);
  if (mayBeSelect && next - start <= SHORTEST_SELECT + 3)
    return digits?.length === next - start - SHORTEST_SELECT + 1 ? Number(digits) : "unknown";
  if (!searched) return /SELECT/i.test(head) ? "unknown" : undefined;
  return mayBeSelect || leastEnd > next || next - leastEnd >= SHORTEST_SELECT ? "unknown" : undefined;
}

/** Whether the last command before `next` was a MULTI. */
export function endsInMulti(data: RandomAccess, { start }: CommandBreak, next: number): boolean {
  if (next - start < MULTI.length) return false;
  const text = textAt(data, next - MULTI.length, MULTI.length);
  return text.endsWith("LTI\r\n") || (next - start === MULTI.length && text.startsWith("*1\r"));
}
