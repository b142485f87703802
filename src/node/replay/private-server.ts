/** A server as a child process in a folder of its own, which can be reached only by a Unix socket in that folder. */
import { type ChildProcess, spawn } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Argument } from "../../formats/resp/resp.js";
import type { Connection } from "../../server/client/server-node.js";
import { parseAddress } from "../address.js";
import { unlessFinished } from "../cleanup.js";
import { endpointOf } from "../connection.js";
import { explain } from "../descriptors.js";

/** A socket's path has room for about 100 bytes. */
const LONGEST_PARENT = 70;
const MAX_LOG = 1 << 16;
/** Kills the server and removes the folder when the pipe from this process closes, which even `kill -9` causes. */
const WATCHDOG =
  'while read -r pid; do last=$pid; done; [ -z "$last" ] || kill -9 "$last"; PATH=/bin:/usr/bin rm -rf "$0"';

export class PrivateServer {
  readonly folder: string;
  /** The start and the end of what the server has printed. */
  log = "";
  /** Why the server has stopped; undefined while it runs. */
  ended: Error | string | undefined;
  private child: ChildProcess | undefined;
  private closed: Promise<void> = Promise.resolve();
  private connection: Connection | undefined;
  private readonly watchdog: ChildProcess;
  private readonly finished: () => void;

  constructor() {
    const parent = Buffer.byteLength(tmpdir()) <= LONGEST_PARENT ? tmpdir() : "/tmp";
    this.finished = unlessFinished(() => this.remove());
    try {
      this.folder = mkdtempSync(join(parent, "rdbkit-replay-"));
    } catch (error) {
      this.finished();
      throw explain(error, `write a folder in ${parent} (set TMPDIR to use another)`);
    }
    this.watchdog = spawn("/bin/sh", ["-c", WATCHDOG, this.folder], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
    this.watchdog.on("error", () => {}).stdin?.on("error", () => {});
  }

  start(binary: string, settings: string[][], onLine: (line: string) => void = () => {}): void {
    const base = [
      ["port", "0"],
      ["unixsocket", "socket"],
      ["unixsocketperm", "700"],
      ["dir", "."],
      ["save", ""],
      ["logfile", ""],
    ];
    const quoted = (word: string): string => `"${Buffer.from(word).toString("hex").replace(/../g, "\\x$&")}"`;
    const lines = [...base, ...settings].map(([name, ...values]) => `${name} ${values.map(quoted).join(" ")}\n`);
    writeFileSync(join(this.folder, "server.conf"), lines.join(""));
    const child = spawn(binary, ["./server.conf"], { cwd: this.folder, stdio: ["ignore", "pipe", "pipe"] });
    this.child = child;
    this.log = "";
    this.ended = undefined;
    this.watchdog.stdin?.write(`${child.pid ?? ""}\n`);
    let partial = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream?.setEncoding("latin1").on("data", (text: string) => {
        const log = this.log + text;
        this.log = log.length > 2 * MAX_LOG ? log.slice(0, MAX_LOG) + log.slice(-MAX_LOG) : log;
        const whole = (partial + text).split("\n");
        partial = (whole.pop() as string).slice(0, MAX_LOG);
        for (const line of whole) onLine(line);
      });
    }
    this.closed = new Promise((resolve) => {
      const end = (why: Error | string): void => {
        this.ended ??= why;
        this.watchdog.stdin?.write("\n");
        resolve();
      };
      child.on("error", end).on("close", (status, signal) => end(signal ?? `exit status ${status}`));
    });
  }

  /** The reply; undefined if the server cannot be reached yet, or any more. */
  async ask(...command: Argument[]): Promise<unknown> {
    try {
      const address = parseAddress("/socket", {});
      const place = { path: join(this.folder, "socket") };
      this.connection ??= endpointOf({ ...address, place }).connect(place);
      return (await this.connection.send([command]))[0];
    } catch {
      this.disconnect();
      await sleep(10);
      return undefined;
    }
  }

  private disconnect(): void {
    this.connection?.close();
    this.connection = undefined;
  }

  /** Stops the server, but keeps the folder. */
  async stop(): Promise<void> {
    this.disconnect();
    this.child?.kill("SIGKILL");
    // A script that wraps the server may leave the pipes to a child of its own.
    for (const stream of [this.child?.stdout, this.child?.stderr]) stream?.destroy();
    await this.closed;
  }

  /** Stops the server and empties the folder, for another server to start in. */
  async reset(): Promise<void> {
    await this.stop();
    for (const name of readdirSync(this.folder)) rmSync(join(this.folder, name), { recursive: true, force: true });
  }

  private remove(): void {
    this.child?.kill("SIGKILL");
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }

  async close(): Promise<void> {
    await this.stop();
    this.remove();
    this.watchdog.kill("SIGKILL");
    this.finished();
  }
}
