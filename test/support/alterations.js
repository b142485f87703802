// Dumps with one byte altered under a good checksum, and a real server as their judge.
import { writeFileSync } from "node:fs";
import { resealed } from "./assemble.js";
import { runAll, structureCommands } from "./generate.js";
import { startServer } from "./server.js";

/** A server that holds a little of every type and encoding, and has saved it. */
export async function startStructured(kind, compression) {
  const server = await startServer({ kind, args: ["--rdbcompression", compression] });
  await runAll(server.client, structureCommands(kind));
  await server.client.save();
  return server;
}

export const alterationsOf = (original, random, count) =>
  Array.from({ length: count }, () => {
    const offset = random(original.length - 8);
    const was = original[offset];
    const bytes = [was ^ (1 << random(8)), was + 1, was - 1, random(256), 0, 0xff, 0xf0 + random(16)];
    return { offset, byte: bytes[random(7)] & 0xff };
  });

export const altered = (original, { offset, byte }) => resealed(Buffer.from(original).fill(byte, offset, offset + 1));

/** Gives a function that returns the end of the server's log if the server refuses a dump, and else nothing. */
export function judgeOf(kind, start = startServer) {
  let server;
  return async (dump) => {
    // A reload is much quicker than a start, but only a start gives the verdict that counts.
    server ??= await start({ kind });
    writeFileSync(server.dumpPath, dump);
    if ((await server.client.debug("RELOAD", "NOSAVE").catch(() => {})) === "OK") return undefined;
    await server.stop();
    server = undefined;
    const log = await start({ kind, dump }).then((started) => started.stop(), String);
    return (
      log &&
      (log
        .match(/(?<= # ).*/g)
        ?.slice(-3)
        .join(" ") ??
        "it did not start")
    );
  };
}
