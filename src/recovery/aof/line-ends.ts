/**
 * Undoes what git, an editor or a transfer as text does to an AOF. The stated lengths say what each value was:
 *
 *   every CRLF became LF       *1\n$4\nPING\n          a value is short by the number of its CRLFs
 *   every LF became CRLF       *1\r\r\n$4\r\r\n…       a value is long by the number of its LFs
 *   each lone LF became CRLF   the framing is whole    a value is long by the number of its LFs
 *
 * If a value had both kinds of line end, its original cannot be worked out, and is not guessed.
 */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { writeArguments } from "../../formats/resp/resp.js";

interface MendedCommand {
  bytes: Buffer;
  argc: number;
  /** Where it ends in the file. */
  end: number;
}

const WINDOW = 1 << 14;
const LARGEST_COMMAND = 1 << 26;
const COUNT = /\*([1-9]\d{0,9})(\r{0,2}\n)/y;
const NEXT_ARGUMENT = /\$(0|[1-9]\d{0,9})(\r{0,2}\n)/y;
/** An editor may have stripped or added white space at the end of the file. */
const NEXT_COMMAND = /\*\d+\r{0,2}\n\$|#|\*?\d*\s*$/y;
const SHORT = Symbol("the window ends here");

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

/** The text at `at` that would be `length` bytes long if each `lineEnd` in it were `original` again. */
function extent(text: string, at: number, length: number, lineEnd: string, original: string): string | undefined {
  let end = at;
  for (let left = length; left > 0; ) {
    const next = text.slice(end, end + left + 1).indexOf(lineEnd);
    if (next < 0 || next >= left) return text.slice(at, end + left);
    end += next + lineEnd.length;
    left -= next + original.length;
    if (left < 0) return undefined;
  }
  return text.slice(at, end);
}

/** Each way to read a value: what it is now, and what it was. */
function readings(text: string, at: number, length: number, framing: string): [now: string, was: string][] {
  const [lineEnd, original] = framing === "\n" ? ["\n", "\r\n"] : ["\r\n", "\n"];
  const changed = extent(text, at, length, lineEnd, original);
  const same = text.slice(at, at + length);
  const all: [string, string][] = framing === "\r\r\n" ? [] : [[same, same]];
  if (changed === undefined || (changed === same && all.length > 0)) return all;
  // If the framing is still CRLF, damage could pass for changed line ends. So the value must look like plain text.
  const isText = framing !== "\r\n" || !/[^\r]\n|^\n|\0|\r\n[$*]\d/.test(changed);
  return isText ? [...all, [changed, changed.replaceAll(lineEnd, original)]] : all;
}

/** The command at `at`, if its line ends were changed. `isLast` says that the file ends with `text`. */
function mend(text: string, at: number, isLast: boolean): { args: string[]; end: number } | undefined | typeof SHORT {
  const isNear = (offset: number): boolean => !isLast && offset + 32 > text.length;
  if (isNear(at)) return SHORT;
  const [line, argc, framing] = matchAt(COUNT, text, at) ?? [];
  if (!line) return undefined;
  const args: string[] = [];
  let changed = framing !== "\r\n";
  for (at += line.length; args.length < Number(argc); ) {
    const [head, length, lineEnd] = matchAt(NEXT_ARGUMENT, text, at) ?? [];
    if (!head || lineEnd !== framing) return undefined;
    const start = at + head.length;
    if (isNear(start + 2 * Number(length) + 3)) return SHORT;
    const next = args.length + 1 < Number(argc) ? NEXT_ARGUMENT : NEXT_COMMAND;
    const fitting = readings(text, start, Number(length), framing).filter(
      ([now]) =>
        text.startsWith(framing, start + now.length) && matchAt(next, text, start + now.length + framing.length),
    );
    // Two readings that fit are ambiguous, except in CRLF framing: there the unchanged value wins.
    if (fitting.length === 0 || (fitting.length > 1 && framing !== "\r\n")) return undefined;
    const [[now, was]] = fitting;
    changed ||= now !== was;
    args.push(was);
    at = start + now.length + framing.length;
  }
  return changed ? { args, end: at } : undefined;
}

/** The commands from `start` on, for as long as they have changed line ends; at most a window's worth. */
export function* withLineEndsMended(data: RandomAccess, start: number, end: number): Generator<MendedCommand> {
  const out = new ByteWriter();
  for (let size = WINDOW, at = 0; at === 0 && size <= LARGEST_COMMAND; size *= 8) {
    const text = data.read(start, Buffer.allocUnsafe(Math.min(size, end - start))).toString("latin1");
    for (;;) {
      const command = mend(text, at, size >= end - start);
      if (command === undefined) return;
      if (command === SHORT) break;
      const args = command.args.map((each) => Buffer.from(each, "latin1"));
      writeArguments(out.clear(), args);
      at = command.end;
      yield { bytes: out.contents(), argc: command.args.length, end: start + at };
    }
  }
}
