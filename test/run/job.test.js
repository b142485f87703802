// What holds for every call: its options are checked, its streams are taken at once, and all is closed at its end.
import { spawnSync } from "node:child_process";
import {
  closeSync,
  createReadStream,
  createWriteStream,
  existsSync,
  lstatSync,
  openSync,
  readdirSync,
  readFileSync,
  symlinkSync,
} from "node:fs";
import { connect, createServer } from "node:net";
import { dirname, join } from "node:path";
import { PassThrough } from "node:stream";
import { describe, expect, onTestFinished, test } from "vitest";
import * as rdbkit from "#src/index.js";
import { aux, dump, key, str } from "../support/assemble.js";
import { collect, fixture, keysOf } from "../support/dumps.js";
import { has } from "../support/needs.js";
import { cli, cliPath, file, folder, until } from "../support/run.js";
import { startServer } from "../support/server.js";

const sample = fixture("sample.rdb");
const bytes = readFileSync(sample);
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const openFiles = () => readdirSync("/dev/fd").length;

async function drain(rows) {
  for await (const _ of rows);
}

/** Each function, with a source in the place that is read last. */
const CALLS = {
  exportRdb: (source, out, options) => rdbkit.exportRdb(source, out, options),
  convertRdb: (source, out, options) => rdbkit.convertRdb([sample, source], out, { onDuplicate: "last", ...options }),
  repairRdb: (source, out, options) => rdbkit.repairRdb(source, out, options),
  "writeRdb's base": (base, out, options) => rdbkit.writeRdb(out, [], { base, ...options }),
  "a list of names": (keysFrom, out, options) => rdbkit.exportRdb(sample, out, { keysFrom, ...options }),
  statsRdb: (source, html, options) => rdbkit.statsRdb([sample, source], { html, ...options }),
  "statsRdb's since": (since, _, options) => rdbkit.statsRdb(sample, { since, ...options }),
  diffRdb: (source, _, options) => rdbkit.diffRdb(sample, source, options),
  checkRdb: (source, _, options) => rdbkit.checkRdb(source, options),
  scanRdb: (source, _, options) => rdbkit.scanRdb(source, {}, options),
  readRdb: (source, _, options) => drain(rdbkit.readRdb(source, options)),
  listRdb: (source, _, options) => drain(rdbkit.listRdb([sample, source], options)),
  searchRdb: (source, _, options) => drain(rdbkit.searchRdb([sample, source], "a", options)),
  loadRdb: (source, out, options) => rdbkit.loadRdb([sample, source], `unix://${out}`, options),
};

describe.each(Object.entries(CALLS))("%s", (name, call) => {
  test("rejects with the error of a stream that cannot be opened", async () => {
    await expect(call(createReadStream(file("absent")), file("out"))).rejects.toMatchObject({ code: "ENOENT" });
  });

  const start = name === "a list of names" ? Buffer.from("user:1\n") : bytes.subarray(0, 100);
  test.each(["Node", "web", "generator"])("ends with the signal while a %s stream stalls", async (kind) => {
    const [abort, out] = [new AbortController(), file("out")];
    let ended = kind === "generator";
    const sources = {
      Node: () => new PassThrough().on("close", () => (ended = true)),
      web: () => new ReadableStream({ start: (queue) => queue.enqueue(start), cancel: () => (ended = true) }),
      async *generator() {
        yield start;
        await new Promise(() => {});
      },
    };
    const source = sources[kind]();
    source.write?.(start);
    setTimeout(() => abort.abort(), 20);
    await expect(call(source, out, { signal: abort.signal })).rejects.toMatchObject({ name: "AbortError" });
    await until(() => ended, "the stream to be ended");
    expect(readdirSync(dirname(out))).toEqual([]);
  });

  test("closes its files and streams when a callback throws", async () => {
    const [before, stream, failure] = [openFiles(), new PassThrough().end(start), new Error("enough")];
    const fail = () => {
      throw failure;
    };
    await expect(call(stream, file("out"), { onWarning: fail, colour: true })).rejects.toBe(failure);
    const source = name === "a list of names" ? ["user:1"] : sample;
    await expect(call(source, file("out"), { onProgress: fail })).rejects.toBe(failure);
    expect([stream.destroyed, openFiles()]).toEqual([true, before]);
  });
});

test("rows take their stream at the call, and end it although none is asked for", async () => {
  const failing = rdbkit.readRdb(createReadStream(file("absent")));
  const stream = new PassThrough();
  await rdbkit.listRdb(stream).return();
  await pause(20);
  await expect(failing.next()).rejects.toMatchObject({ code: "ENOENT" });
  expect(stream.destroyed).toBe(true);
});

test("an output stream that cannot be opened rejects, also while a list of names is read", async () => {
  async function* keysFrom() {
    await pause(30);
    yield Buffer.from("user:1\n");
  }
  const out = createWriteStream(join(folder(), "absent", "out"));
  await expect(rdbkit.exportRdb(sample, out, { keysFrom: keysFrom() })).rejects.toMatchObject({ code: "ENOENT" });
});

test("a stream that leaves its file open does so after the job too", async () => {
  const fd = openSync(sample, "r");
  await rdbkit.statsRdb(createReadStream("", { fd, autoClose: false }));
  expect(() => closeSync(fd)).not.toThrow();
});

test("a switch that is 0 is off", async () => {
  expect((await rdbkit.convertRdb(sample, file("out"), { dropExpiry: 0, shiftExpiry: 1000 })).keys).toBe(7);
});

test("a named pipe with no writer does not outlast the signal", async () => {
  const pipe = file("pipe");
  expect(spawnSync("mkfifo", [pipe]).status).toBe(0);
  await expect(rdbkit.checkRdb(pipe, { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({
    name: "TimeoutError",
  });
  createWriteStream(pipe).end();
});

test("a failed job leaves no scratch file open", async () => {
  const before = openFiles();
  function* records() {
    yield { key: "k", type: "list", value: [...Array.from({ length: 8 }, () => "x".repeat(1 << 20)), {}] };
  }
  await expect(rdbkit.writeRdb(file("out"), records())).rejects.toMatchObject({ code: "record" });
  expect(openFiles()).toBe(before);
});

test.skipIf(!has.server)("a server's snapshot is closed by a break out of the loop", async () => {
  const { url } = await startServer({ dump: sample });
  const before = openFiles();
  for await (const _ of rdbkit.readRdb(new URL(url))) break;
  await until(() => openFiles() === before, "the snapshot and the sockets to be closed");
});

test("writeRdb of a long array lets timers run, and reports its records as progress", async () => {
  const records = Array.from({ length: 200_000 }, (_, i) => ({ key: `k${i}`, type: "string", value: "v" }));
  const [abort, out, seen] = [new AbortController(), file("out"), []];
  const onProgress = (progress) => seen.push(progress) === 1 && setTimeout(() => abort.abort());
  await expect(rdbkit.writeRdb(out, records, { signal: abort.signal, onProgress })).rejects.toMatchObject({
    name: "AbortError",
  });
  expect([seen[0].total, seen.at(-1).bytes < records.length, existsSync(out)]).toEqual([records.length, true, false]);
});

describe("an option that the function does not have", () => {
  test.each([
    "dryrun",
    "dry_run",
    "DryRun",
    "dryRnu",
    "excludes",
    "matches",
    "regexp",
    "keyFrom",
    "exlude",
    "dbs",
    "slot",
  ])("%s stops a call that writes, and is a warning in one that reads", async (name) => {
    const [out, warnings] = [file("out"), []];
    for (const call of [CALLS.loadRdb, CALLS.convertRdb, CALLS.exportRdb])
      await expect(call(sample, out, { [name]: true })).rejects.toMatchObject({
        name: "UsageError",
        message: expect.stringMatching(/nothing was done/),
      });
    await keysOf(sample, { [name]: true, onWarning: ({ code }) => warnings.push(code) });
    expect([existsSync(out), warnings]).toEqual([false, ["no-effect"]]);
  });

  test.each([{ batch: 5 }, { dryRun: true }, { keys: true }, { id: 1 }])("%j is only a warning", async (options) => {
    const warnings = [];
    const report = await rdbkit.convertRdb(sample, file("out"), {
      ...options,
      onWarning: ({ code }) => warnings.push(code),
    });
    expect([report.keys, warnings]).toEqual([7, ["no-effect"]]);
  });

  test("does nothing, although another function would obey it", async () => {
    expect(await collect(sample, { mapDb: "0:5", onWarning() {} })).toEqual(await collect(sample));
  });

  test("goes to process.emitWarning if no one listens, as a warning about the data does not", async () => {
    const heard = [];
    const listen = (warning) => warning.name === "RdbkitWarning" && heard.push(warning.code);
    process.on("warning", listen);
    onTestFinished(() => process.off("warning", listen));
    await collect(Buffer.concat([bytes, Buffer.from("trailing")]), { colour: true });
    await pause(0);
    expect(heard).toEqual(["no-effect"]);
  });
});

test.each(["--exclude-from", "--keys-from", "--exclude", "--sample"])("export --commands refuses %s", (flag) => {
  const value = flag.endsWith("from") ? file("names", "a\n") : "1%";
  expect(cli(["export", fixture("release-2/appendonlydir"), "--commands", flag, value])).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringContaining("takes no filters"),
  });
});

describe("KeyDB's expiries of a dropped key's members", () => {
  const set = (name, member) => [
    key(2, name, Buffer.of(1), str(member)),
    aux("keydb-subexpire-key", member),
    aux("keydb-subexpire-when", "4102444800000"),
  ];
  const data = dump(9, Buffer.of(254, 0), ...set("kept", "a"), Buffer.of(254, 1), ...set("dropped", "b"));
  const members = (records) => records.filter(({ name }) => name === "keydb-subexpire-key").map(({ value }) => value);

  test("go with it in a filter", async () => {
    expect(members(await collect(data, { db: 0 }))).toEqual(["a"]);
  });

  // No Redis writes these fields, so this sends the dump in the place of a server's own.
  test.skipIf(!has.server)("go with it behind a URL that names a database", async () => {
    const { socket } = await startServer();
    const path = file("relay");
    const relay = createServer((client) => {
      const server = connect(socket).on("error", () => {});
      server.pipe(client).on("error", () => {});
      client.on("close", () => server.destroy());
      client.on("data", (chunk) =>
        chunk.includes("SYNC")
          ? client.write(Buffer.concat([Buffer.from(`$${data.length}\r\n`), data]))
          : server.write(chunk),
      );
    }).listen(path);
    onTestFinished(() => void relay.close());
    expect(members(await collect(new URL(`unix://${path}?db=0`)))).toEqual(["a"]);
  });
});

describe("an output that is a link", () => {
  test("to standard output is appended to", () => {
    const log = file("log.txt", "earlier\n");
    const script = '"$0" "$1" keys "$2" --match greeting -o /dev/stdout >> "$3"';
    expect(spawnSync("sh", ["-c", script, process.execPath, cliPath, sample, log]).status).toBe(0);
    expect(readFileSync(log, "utf8")).toBe("earlier\ngreeting\n");
  });

  test("to nothing yet has its target written", () => {
    const [link, target] = [file("link"), file("names")];
    symlinkSync(target, link);
    expect(cli(["keys", sample, "--match", "greeting", "-o", link]).status).toBe(0);
    expect([lstatSync(link).isSymbolicLink(), readFileSync(target, "utf8")]).toEqual([true, "greeting\n"]);
  });

  test("to itself is an error", () => {
    const link = file("link");
    symlinkSync(link, link);
    expect(cli(["keys", sample, "-o", link])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("cannot write"),
    });
  });
});

describe("a bug", () => {
  /** Runs the command with a built-in method broken. A worker inherits the variable, and so the same break. */
  const withBug = (code, args) => {
    const preload = file("bug.cjs", code);
    return cli(args, { env: { ...process.env, NODE_OPTIONS: `--require ${preload}` } });
  };
  const shown = (name) => ({
    status: 2,
    stderr: expect.stringMatching(new RegExp(`internal error[^]*TypeError: planted[^]*\\n +at .*${name}`)),
  });
  const breakExchange = (when) => `if (${when}) Atomics.exchange = () => { throw new TypeError("planted"); };`;

  test("shows its stack, with the names of the source", () => {
    expect(withBug(breakExchange("true"), ["export", sample])).toMatchObject(shown("ByteWriter.flushSealed"));
  });

  test("shows a worker's stack", () => {
    const inWorker = breakExchange('!require("node:worker_threads").isMainThread');
    expect(withBug(inWorker, ["export", sample, "--threads", "2", "-o", file("out")])).toMatchObject(
      shown("ByteWriter.flushSealed"),
    );
  });

  test.skipIf(!has.server)("is no reason that a load stopped", async () => {
    const { url } = await startServer();
    const code = `const { get } = Object.getOwnPropertyDescriptor(AbortController.prototype, "signal");
      Object.defineProperty(AbortController.prototype, "signal", {
        get() {
          if (new Error().stack.includes("at send")) throw new TypeError("planted");
          return get.call(this);
        },
      });`;
    const run = withBug(code, ["load", sample, url]);
    expect(run).toMatchObject(shown("send"));
    expect(run.stderr).not.toContain("stopped");
  });
});
