/** Explains a line that the JSON parser has refused, since its own errors give no column and no advice. */
import { quote } from "../../core/faults/fault.js";

/** A string, which may lack its end; a word or a number; or any other character. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|[\p{L}\p{N}_$.+-]+|\S/gu;
const SCALAR = /^(true|false|null|-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?)$/;
/** A heading of names or a row, with a delimiter between them and no JSON bracket at the start. */
const TABLE_ROW = /^(sep=.\s*$|"?[\p{L}\p{N}_][^{}[\]]*?[,;\t])/u;

const ADVICE: [token: RegExp, advice: string][] = [
  [/^[+-]?(Infinity|inf)$/i, 'is no JSON number. Write an infinite score as the string "inf" or "-inf"'],
  [/^-?NaN$/i, "is no JSON number, and no Redis score. Write a number, or leave the member out"],
  [/^(None|True|False|')$/, "is Python's notation. Write the records with json.dumps, not with print or str"],
  [/^[“”‘’]$/, 'is a typographic quote. JSON needs a plain "'],
  [/^[/#]$/, "starts a comment, and JSON has none"],
  [/^[+-]?[\d.]/, "is no JSON number. Put it in double quotes"],
  [/^[\p{L}_$]/u, "is no JSON value. Text needs double quotes"],
  [/./, "cannot stand here"],
];

/** `line` is a line of the text, or its start. Undefined if nothing is wrong with the line by itself. */
export function findSlip(line: string, isFirst: boolean): string | undefined {
  if (isFirst && TABLE_ROW.test(line))
    return "this is CSV, not JSON, and a table cannot be built into a dump. Export the dump as JSON Lines, and edit that";
  let depth = 0;
  let before = "";
  for (const { 0: token, index } of line.matchAll(TOKEN)) {
    const at = (what: string): string => `broken JSON at column ${index + 1}: ${what}`;
    const opensValue = !"}],:".includes(token);
    // The piece may end inside a word that goes on in the next.
    const isWhole = index + token.length < line.length;
    if (!/^["{}[\],:]/.test(token) && !SCALAR.test(token) && (isWhole || line.length < 1000))
      return at(`${quote(token, 40)} ${ADVICE.find(([pattern]) => pattern.test(token))?.[1]}`);
    if (opensValue && depth > 0 && !/^[{[,:]?$/.test(before)) return at("a comma or a colon is missing before this");
    if (!opensValue && (before === "," || before === ":")) return at(`a value is missing before ${quote(token)}`);
    if (token === "{" || token === "[") depth++;
    else if (token === "}" || token === "]") depth--;
    before = token;
  }
  return undefined;
}
