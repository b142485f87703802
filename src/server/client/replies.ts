/** What a server answers. Strings are buffers, and an error is a value. */
import { UsageError } from "../../core/faults/fault.js";

/** The server cannot be reached or used any more. What was sent and not answered may or may not have been done. */
export class ServerFailure extends UsageError {
  override readonly code = "server";

  /** `connected` is true for a connection that was made, and then lost. */
  constructor(
    message: string,
    readonly connected = false,
  ) {
    super(message);
  }
}

/** An error that the server answered with. */
export class Refusal {
  constructor(readonly message: string) {}
}

export function refusalIn(replies: unknown[]): Refusal | undefined {
  return replies.find((reply) => reply instanceof Refusal);
}

/** Whether a reply says that the server lacks the command, or that a proxy does not pass it on. */
export function isUnknown(reply: unknown): boolean {
  return (
    reply instanceof Refusal && /unknown command|unsupported|not (supported|allowed)|disabled/i.test(reply.message)
  );
}

/** Whether a reply says that the command is not to be had, whatever its arguments. */
export function isForbidden(reply: unknown): boolean {
  return isUnknown(reply) || (reply instanceof Refusal && /^NOPERM.* to run the /.test(reply.message));
}

/** A flat reply of names and values. */
export function replyMap(reply: unknown): Map<string, unknown> {
  const flat = Array.isArray(reply) ? reply : [];
  return new Map(flat.flatMap((name, i) => (i % 2 === 0 ? [[String(name), flat[i + 1]]] : [])));
}

/** The `name:value` lines of a reply to INFO. A refusal has none. */
export function infoFields(reply: unknown): Map<string, string> {
  const lines = reply instanceof Refusal ? [] : String(reply).matchAll(/^(\w+):(.*)$/gm);
  return new Map([...lines].map(([, name, value]) => [name, value]));
}
