// Dumps and runs for the tests of `load`.
import { writeRdb } from "#src/index.js";
import { cli, file, noise, seeded, start } from "./run.js";

export const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
export const withReport = (run) => ({ ...run, report: run.stdout && JSON.parse(run.stdout) });
export const load = (path, url, ...flags) => withReport(cli(["load", path, url, "--json", ...flags]));
export const addsUp = ({ keys, loaded, alreadyThere, kept, refused, unconfirmed, notSent }) =>
  keys === loaded + alreadyThere + kept + refused + unconfirmed + notSent;

/** As `load`, while the test goes on. */
export function startLoad(path, url, ...flags) {
  const { child, done } = start(["load", path, url, "--json", ...flags]);
  return { child, done: done.then(withReport) };
}

export async function dumpOf(records, options) {
  const path = file("in.rdb");
  await writeRdb(path, records, options);
  return path;
}

const block = noise(seeded(5), 3 << 17).toString("base64");

/** Text that does not compress, and differs with `i`. */
export function filler(i, length) {
  const at = (i * 1009) % (block.length / 2);
  return block.repeat(Math.ceil((at + length) / block.length)).slice(at, at + length);
}

export const strings = (count, length = 10, prefix = "k") =>
  many(count, (i) => ({ key: `${prefix}${i}`, type: "string", value: filler(i, length) }));

/** The URL of a new user with these ACL rules. */
export async function userOf({ client, url }, ...rules) {
  await client.acl("SETUSER", "mover", "reset", "on", ">pw", ...rules);
  return url.replace("//", "//mover:pw@");
}

export const infoNumber = async ({ client }, name) =>
  Number(new RegExp(`^${name}:(\\d+)`, "m").exec(await client.info())[1]);

/** Leaves a server this many bytes. */
export async function limitMemory(server, room, policy) {
  await server.client.config("SET", "maxmemory-policy", policy);
  await server.client.config("SET", "maxmemory", (await infoNumber(server, "used_memory")) + room);
}
