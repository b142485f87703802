// Servers as sources.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { convertRdb } from "#src/index.js";
import { file, folder } from "./run.js";
import { freePort, startServer } from "./server.js";

/** A server waits five seconds for more replicas before it forks. */
export const AT_ONCE = ["--repl-diskless-sync-delay", 0];

export const startSource = ({ args = [], ...rest } = {}) => startServer({ ...rest, args: [...AT_ONCE, ...args] });

export const digestOf = ({ client }) => client.debug("DIGEST");

/** Saves a server's data, and returns the file with the report and the warnings. */
export async function backUp(url, options = {}) {
  const [path, warnings] = [file("taken.rdb"), []];
  const report = await convertRdb(new URL(url), path, { ...options, onWarning: (each) => warnings.push(each) });
  return { path, ...report, warnings: warnings.map(({ message }) => message) };
}

/** The digest of a real server that is started on a dump. */
export async function digestOfDump(kind, dump) {
  const server = await startServer({ kind, dump });
  const digest = await digestOf(server);
  await server.stop();
  return digest;
}

/** How often a server has run each command. */
export async function callsOf({ client }) {
  const rows = (await client.info("commandstats")).matchAll(/^cmdstat_(\S+?):calls=(\d+)/gm);
  return Object.fromEntries([...rows].map(([, name, calls]) => [name, Number(calls)]));
}

/** A server that demands `certificate`, on a port of its own. */
export async function startSecureSource({ args }, options) {
  const port = await freePort();
  return { ...(await startSource({ ...options, args: ["--tls-port", port, ...args] })), port };
}

/** A certificate for 127.0.0.1 that signs itself, and the arguments for a server that uses and demands it. */
export function certificate() {
  const dir = folder();
  const [cert, key] = ["cert.pem", "key.pem"].map((name) => join(dir, name));
  const subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"];
  const kind = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"];
  execFileSync("openssl", ["req", "-x509", ...kind, "-nodes", "-keyout", key, "-out", cert, ...subject], {
    stdio: "ignore",
  });
  const args = ["--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", cert];
  return { access: { cacert: cert, cert, key }, args };
}
