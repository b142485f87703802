import { getSystemErrorMap } from "node:util";
import { printable } from "../core/faults/fault.js";

export function isSystemError(error: unknown): error is NodeJS.ErrnoException {
  return error instanceof Error && "errno" in error && "code" in error;
}

/** Rewords a system error around what was being done. Its `code` stays. */
export function explain(error: unknown, action: string): unknown {
  if (!isSystemError(error)) return error;
  const reason = getSystemErrorMap().get(error.errno ?? 0)?.[1] ?? error.code;
  error.message = `cannot ${printable(action)}: ${reason}`;
  return error;
}
