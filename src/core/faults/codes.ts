/** Every kind of fault and warning. `docs/library.md` says what each means. */

/** The file as a whole is cut short, changed, no dump, or in a damaged wrapper. */
type FileCode = "truncated" | "checksum" | "magic" | "gzip" | "changed";

/** Records cannot be read from here on. */
type RecordCode = "type" | "length" | "hole" | "lzf" | "database";

type BrokenValueCode =
  | ("ziplist" | "listpack" | "intset" | "zipmap" | "quicklist")
  | ("stream" | "module" | "template" | "array" | "function");

/** Well-formed data breaks a rule, or has a form that the dump's own server does not load. */
type RuleCode = "duplicate" | "empty" | "entry-count" | "score" | "order" | "expiry" | "producer";

type AofCode = "aof" | "line-ends" | "manifest" | "flush" | "command" | "aof-tail";

/** Input that is text: JSON, or pasted bytes. */
type TextCode = "json" | "record" | "incomplete" | "hex";

/** A format, a target, a repeated name or a limit stands in the way. */
type ObstacleCode = "unsupported" | "loss" | "conflict" | "limit";

type DataWarningCode =
  | ("portability" | "trailing-bytes" | "newer-version" | "stream-length" | "stream-last-id" | "slot-import")
  | ("unverified" | "unrelated" | "unopened" | "expiry-unit" | "same-server" | "cluster-databases");

type ServerWarningCode =
  ("scan" | "unread" | "cluster" | "expired") | ("memory" | "replica" | "no-rename" | "replaced-function");

/** What a repair did. */
type ChangeCode = "restored" | "rebuilt" | "dropped" | "sorted" | "renamed" | "unused";

/** Warnings of a likely slip in the call. A program with no `onWarning` still gets these, on standard error. */
export const CALL_WARNINGS = ["no-effect", "no-match", "output-name", "time-zone"] as const;

/** The kinds of fault that this release reports. Later releases may add kinds. */
export type FaultCode =
  | (FileCode | RecordCode | BrokenValueCode | RuleCode | AofCode | TextCode | ObstacleCode)
  | (DataWarningCode | ServerWarningCode | ChangeCode | (typeof CALL_WARNINGS)[number]);

/** The build strips `closed` from the published types, which opens `Code` to the codes of users' own programs. */
interface CodeList {
  /** Every code of this release. */
  known: FaultCode;
  /** @internal */
  closed: true;
}

/** Inside rdbkit a `FaultCode`. In the published types it is any string. */
export type Code = "closed" extends keyof CodeList ? FaultCode : FaultCode | (string & {});
