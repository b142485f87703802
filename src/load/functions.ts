import { toBuffer } from "../bytes/text.js";
import { libraryName } from "../model/functions.js";
import { Refusal } from "./connection.js";
import { type Destination, replyMap } from "./destination.js";

/** Loads a function library on every master. Returns why not, if it could not. */
export async function loadLibrary(server: Destination, code: string, replace: boolean): Promise<string | undefined> {
  const bytes = toBuffer(code);
  for (const master of server.masters) {
    const [reply] = await master.send([["FUNCTION", "LOAD", ...(replace ? ["REPLACE"] : []), bytes]]);
    if (!(reply instanceof Refusal)) continue;
    const [libraries] = await master.send([["FUNCTION", "LIST", "WITHCODE", "LIBRARYNAME", libraryName(code) ?? ""]]);
    const present = Array.isArray(libraries) ? libraries.map((library) => replyMap(library).get("library_code")) : [];
    if (!present.some((other) => Buffer.isBuffer(other) && other.equals(bytes))) return reply.message;
  }
  return undefined;
}
