/** Reads a server's replies. Strings come as buffers and integers as an exact `Integer`. An error comes as a `Refusal`, which is not thrown. */
import { UsageError } from "../../core/faults/fault.js";
import { Refusal } from "./refusals.js";

/** The server can no longer be reached or used. A command that got no reply may or may not have been run. */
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
