// The package as a stranger gets it: installed outside the checkout, and used as the docs show.

import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { pages } from "../../support/docs.js";
import { has, root } from "../../support/needs.js";
import { folder } from "../../support/run.js";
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
    ({ path }) => !/^(dist\/(bin|browser|generated|src|web)\/|README.md$|LICENSE$|package.json$)/.test(path),
  );
  expect(strays).toEqual([]);
  expect(packed.unpackedSize).toBeLessThan(4e6);
});

test("its types work under nodenext", () => {
  writeFileSync(
    join(project, "use.ts"),
    `import { checkRdb, convertRdb, diffRdb, exportRdb, type Fault, loadRdb, statsRdb, readRdb, writeRdb, Ziplist } from "rdbkit";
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
    export const own: Fault = { code: "a code of the program's own", message: "", offset: 0 };
    export const faults: Fault[] = (await checkRdb(new Ziplist().toBytes())).faults;`,
  );
  const flags = ["--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "use.ts"];
  expect(spawnSync(join(root, "node_modules/.bin/tsc"), flags, { cwd: project, encoding: "utf8" })).toMatchObject({
    status: 0,
    stdout: "",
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
