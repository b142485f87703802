/**
 * The units of a module's value: an opcode and its data, as in `formats/rdb/values/module.ts`. They cannot be saved
 * without the rest of the value. They are followed only so that they are not taken for keys or elements.
 */
import { RDB_ENC_LZF } from "../../formats/rdb/cursor.js";
import { MODULE_OPCODE } from "../../formats/rdb/values/module.js";
import { MODEL } from "./model.js";
import type { Pages } from "./pages.js";
import { lengthEnd, NOWHERE, opensAsText, stringEnd } from "./skim.js";

function itemEnd(pages: Pages, at: number): number {
  switch (pages.byte(at)) {
    case MODULE_OPCODE.sint:
    case MODULE_OPCODE.uint:
      return lengthEnd(pages, at + 1);
    case MODULE_OPCODE.float:
      return at + 5;
    case MODULE_OPCODE.double:
      return at + 9;
    case MODULE_OPCODE.string:
      return stringEnd(pages, at + 1);
    default:
      return NOWHERE;
  }
}

/** Whether MODULE_ITEMS items in a row start at `at`. */
export function opensModuleItems(pages: Pages, at: number): boolean {
  const first = itemEnd(pages, at);
  if (first < 0) return false;
  // A length made of noise could leap over real keys into a module's value. So a first string must be text.
  const isString = pages.byte(at) === MODULE_OPCODE.string;
  if (isString && (pages.byte(at + 1) === RDB_ENC_LZF || !opensAsText(pages, lengthEnd(pages, at + 1), first)))
    return false;
  for (let left = MODEL.MODULE_ITEMS; left > 0 && at >= 0; left--) at = itemEnd(pages, at);
  return at >= 0;
}

/**
 * If module items start at `at`, returns where they end, or an offset near `to` if they go further. Where they break
 * off, the last item is left out, as its length may be the damage. Otherwise returns `at`.
 */
export function afterModuleItems(pages: Pages, at: number, to: number): number {
  if (!opensModuleItems(pages, at)) return at;
  let last = at;
  for (let end = itemEnd(pages, at); end >= 0 && end <= to; end = itemEnd(pages, at)) [last, at] = [at, end];
  return pages.byte(at) === MODULE_OPCODE.eof && pages.byte(last) !== MODULE_OPCODE.string ? at : last;
}
