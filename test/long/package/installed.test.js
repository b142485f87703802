// The package as a stranger gets it: installed outside the checkout, and used as the docs show.

import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { pages } from "../../support/docs.js";
import { has, root } from "../../support/needs.js";
import { runtimes } from "../../support/releases.js";
import { cli, folder } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const project = join(folder(), "my project");
const blocks = (page, language) =>
  [...readFileSync(join(root, page), "utf8").matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, "gm"))].map(
    (match) => match[1],
  );
let packed;

beforeAll(() => {
  cpSync(join(root, "fixtures"), join(project, "fixtures"), { recursive: true });
  // From a copy, since packing runs the build again, under the other tests' feet.
  const copy = folder();
  const { scripts, ...manifest } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  for (const name of readdirSync(root))
    if (!/^(node_modules|\.git|\.servers)$/.test(name)) cpSync(join(root, name), join(copy, name), { recursive: true });
  writeFileSync(join(copy, "package.json"), JSON.stringify(manifest));
  [packed] = Object.values(
    JSON.parse(execFileSync("npm", ["pack", "--json", "--pack-destination", project], { cwd: copy })),
  );
  writeFileSync(join(project, "package.json"), '{"type":"module"}');
  execFileSync("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", `./${packed.filename}`], {
    cwd: project,
    env: { ...process.env, NODE_EXTRA_CA_CERTS: process.env.RDBKIT_TEST_NPM_CERTS },
  });
}, 300_000);

test("the package holds only what it needs", () => {
  const strays = packed.files.filter(
    ({ path }) =>
      !/^(dist\/(bin|browser|generated|src|web)\/|docs\/|examples\/|(fixtures\/)?[A-Z]+\.md$|LICENSE$|package.json$)/.test(
        path,
      ),
  );
  expect(strays).toEqual([]);
  expect(packed.unpackedSize).toBeLessThan(8e6);
});

test("it has every file that its docs link to", () => {
  const installed = join(project, "node_modules/rdbkit");
  const links = packed.files
    .filter(({ path }) => path.endsWith(".md"))
    .flatMap(({ path }) =>
      [...readFileSync(join(installed, path), "utf8").matchAll(/\]\(([\w/.-]+)[#)]/g)].map(([, to]) =>
        join(dirname(path), to),
      ),
    );
  expect([links.length > 50, links.filter((link) => !existsSync(join(installed, link)))]).toEqual([true, []]);
});

function expectCompiles(...files) {
  const flags = ["--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", ...files];
  const { status, stdout } = spawnSync(join(root, "node_modules/.bin/tsc"), flags, { cwd: project, encoding: "utf8" });
  expect([stdout, status]).toEqual(["", 0]);
}

test("the programs in the docs compile as strict TypeScript", () => {
  const files = pages.flatMap((page) =>
    blocks(page, "js").map((code, i) => {
      const name = `${page.replace(/\W/g, "-")}-${i}.ts`;
      writeFileSync(join(project, name), code);
      return name;
    }),
  );
  expectCompiles(...files);
});

test("writeRdb's types take what it does", () => {
  const code = `import { writeRdb } from "rdbkit";
    const bytes = new Uint8Array([255]);
    await writeRdb("typed.rdb", [
      { key: bytes, type: "string", value: 7n, expireAt: 4102444800000n },
      { key: "list", type: "list", value: [1, "two", bytes], expireAt: new Date(4e12) },
      { key: "set", type: "set", value: new Set([1, 2]) },
      { key: "hash", type: "hash", value: new Map([[bytes, 36]]) },
      { key: "user", type: "hash", value: { age: 36, photo: bytes } },
      { key: "zset", type: "zset", value: { a: 1n, b: Infinity, c: "-inf" } },
      { key: "json", type: "module", module: "ReJSON-RL", value: { a: [1, null] } },
      { key: "stream", type: "stream", value: { entries: [{ id: "1-1", fields: ["n", 1] }], groups: [{ name: "g" }] } },
      { key: "array", type: "array", value: { 7: bytes }, insertIndex: 7n },
    ]);
    // @ts-expect-error: a list's value is no string
    () => writeRdb("a", [{ key: "k", type: "list", value: "v" }]);`;
  for (const name of ["typed.ts", "typed.js"]) writeFileSync(join(project, name), code);
  expectCompiles("typed.ts");
  execFileSync(process.execPath, ["typed.js"], { cwd: project });
  expect(cli(["check", join(project, "typed.rdb")]).stdout).toMatch(/^Sound: 9 keys/);
});

test("a program for releases 1 and 2 still compiles", () => {
  writeFileSync(
    join(project, "use.ts"),
    `import { checkRdb, convertRdb, diffRdb, exportRdb, type Fault, type InputRecord, loadRdb, statsRdb, readRdb, writeRdb, Ziplist } from "rdbkit";
    for await (const record of readRdb("a", { keysOnly: true })) if (record.type === "list") record.value.join(record.key);
    // @ts-expect-error: not every record is a key
    for await (const record of readRdb("a")) record.db;
    await writeRdb("b", readRdb("a"), { target: "6.2" });
    await writeRdb("b", [{ key: "k", type: "hash", value: { f: "v" } }, { key: "gone", value: null }]);
    for await (const { value } of readRdb("a", { type: "list", keysOnly: true })) value.join();
    for await (const record of readRdb("a", { type: ["set", "list"] })) if (record.key !== undefined) record.value.join();
    // @ts-expect-error: a filter by type leaves no other
    for await (const record of readRdb("a", { type: "list", keysOnly: true })) record.type === "hash";
    await exportRdb(new Blob([]), process.stdout, { format: "csv" });
    await convertRdb(["a", "b"], new WritableStream<Uint8Array>(), { mapDb: { 3: 0 }, shiftExpiry: "now" });
    // @ts-expect-error: no such format
    await exportRdb("a", "b", { format: "xml" });
    export const numbers: number[] = [
      (await statsRdb("a")).memory,
      (await diffRdb("a", "b")).changed.length,
      (await loadRdb("a", new URL("redis://localhost"), { verify: true })).loaded,
    ];
    export const nameOf = (record: InputRecord): string | undefined => record.key;
    export const own: Fault = { code: "a code of the program's own", message: "", offset: 0 };
    export const faults: Fault[] = (await checkRdb(new Ziplist().toBytes())).faults;`,
  );
  expectCompiles("use.ts");
});

describe.skipIf(!has.runtimes || !has.server).each(runtimes)("on $name", ({ path, args }) => {
  const env = { ...process.env, DENO_DIR: folder(), DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1" };
  const run = (...words) =>
    spawnSync(path, [...args, ...words], { cwd: project, env, encoding: "utf8", maxBuffer: 1 << 26 });
  const [command, app] = ["node_modules/rdbkit/dist/bin/bundle/rdbkit.js", "fixtures/redis-6.2-app.rdb"];

  test("the library runs the main jobs", async () => {
    const { url } = await startServer({ tcp: true, args: ["--repl-diskless-sync-delay", 0] });
    const code = `import * as rdbkit from "rdbkit";
      await rdbkit.writeRdb("copy.rdb", rdbkit.readRdb("${app}"));
      await rdbkit.exportRdb("copy.rdb", "copy.jsonl.gz", { threads: 2, onWarning() {} });
      await rdbkit.loadRdb("copy.rdb", "${url}", { dropExpiry: true });
      console.log(JSON.stringify([
        (await rdbkit.checkRdb("copy.rdb")).keys,
        (await rdbkit.statsRdb("copy.rdb")).keys,
        (await rdbkit.diffRdb("${app}", new URL("${url}"), { ignoreExpiry: true })).same,
        await rdbkit.checkRdb("absent.rdb").catch((error) => error.code),
      ]));`;
    writeFileSync(join(project, "jobs.js"), code);
    expect(run("jobs.js")).toMatchObject({ stdout: '[1504,1504,true,"ENOENT"]\n', stderr: "" });
  });

  test("the command exports, names a missing file, and ends quietly on a closed pipe", () => {
    expect(run(command, "export", app).stdout).toBe(cli(["export", app]).stdout);
    expect(run(command, "check", "absent.rdb")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^rdbkit: cannot read absent.rdb: .*\n$/),
    });
    const piped = spawnSync(
      "bash",
      ["-c", 'set -o pipefail; "$@" | head -c 1', "-", path, ...args, command, "export", app],
      { cwd: project, env },
    );
    expect([piped.status, String(piped.stderr)]).toEqual([0, ""]);
  });
});

test("the library finds its worker", () => {
  const code = `import { exportRdb } from "rdbkit";
    console.log(await exportRdb("fixtures/sample.rdb", "a.jsonl", { threads: 2, onWarning: console.log }));`;
  expect(String(execFileSync(process.execPath, ["--input-type=module", "-e", code], { cwd: project, env: {} }))).toBe(
    "{ format: 'jsonl', keys: 7 }\n",
  );
});

test("every command finds its dependencies, and its threads their worker", () => {
  for (const args of [
    ["export", "--threads", "2"],
    ["export", "-o", "a.parquet"],
    ["stats", "--html", "a.html"],
  ]) {
    const run = spawnSync(join(project, "node_modules/.bin/rdbkit"), [...args, "fixtures/redis-6.2-app.rdb"], {
      cwd: project,
      maxBuffer: 1 << 26,
    });
    expect([run.status, String(run.stderr)]).toEqual([0, ""]);
  }
});

test.skipIf(!has.server || !has.jq).each(pages.filter((page) => blocks(page, "console").length > 0))(
  "the commands in %s print what it shows",
  async (page) => {
    const env = {
      ...process.env,
      REDIS_URL: (await startServer()).url,
      PATH: `${join(project, "node_modules/.bin")}:${process.env.PATH}`,
    };
    for (const example of blocks(page, "console").join("").split(/^\$ /m).slice(1)) {
      const [command, ...shown] = example.split("\n");
      const { stdout, stderr } = spawnSync("bash", ["-c", command.replace("npm ci --silent && ", "")], {
        cwd: project,
        env,
        encoding: "utf8",
      });
      const pattern = shown
        .join("\n")
        .replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")
        .replaceAll("…", ".*");
      expect(stderr + stdout, command).toMatch(new RegExp(`^${pattern}$`));
    }
  },
);

test.each(pages.flatMap((page) => blocks(page, "js").map((code) => [page, code])))(
  "a program in %s prints what its comments show",
  (_, code) => {
    const output = execFileSync(process.execPath, ["--input-type=module", "-e", code], {
      cwd: project,
      encoding: "utf8",
      env: { PATH: process.env.PATH },
    });
    expect(output.split("\n")).toEqual(expect.arrayContaining(code.match(/(?<= \/\/ ).*/g)));
  },
);
