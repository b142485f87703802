// The package as a bundler resolves it for a browser, run in Chromium.

import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, test } from "vitest";
import * as rdbkit from "#src/index.js";
import { fixture } from "../support/dumps.js";
import { long } from "../support/long.js";
import { has, root } from "../support/needs.js";
import { launchChromium } from "../support/page.js";

const stdin = { contents: 'import * as rdbkit from "rdbkit"; globalThis.rdbkit = rdbkit;', resolveDir: root };
const bundled = () => build({ stdin, bundle: true, platform: "browser", write: false, logLevel: "silent" });

test("it bundles with no Node built-in", async () => {
  const { errors, warnings, outputFiles } = await bundled();
  expect([errors, warnings, outputFiles[0].text.match(/["']node:\w+|getBuiltinModule/)]).toEqual([[], [], null]);
});

long.describe.skipIf(!has.chromium)("in Chromium", () => {
  let browser;
  let page;
  beforeAll(async () => {
    browser = await launchChromium();
    page = await browser.newPage();
    await page.addScriptTag({ content: (await bundled()).outputFiles[0].text });
  });
  afterAll(() => browser?.close());

  /** Runs a job on both platforms, with the input as a Blob and the output as a WritableStream. */
  async function expectSameAsOnNode(input, job) {
    async function run([base64, source], library = globalThis.rdbkit) {
      const blob = new Blob([Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))]);
      const parts = [];
      const output = new WritableStream({ write: (part) => void parts.push(part) });
      const result = await new Function(`return ${source}`)()(library, blob, output);
      const bytes = new Uint8Array(await new Blob(parts).arrayBuffer());
      return JSON.stringify([result, Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")]);
    }
    const args = [input.toString("base64"), String(job)];
    const [result, output] = JSON.parse(await page.evaluate(run, args));
    const [expected, expectedOutput] = JSON.parse(await run(args, rdbkit));
    expect([result, output === expectedOutput]).toEqual([expected, true]);
    return { result, output };
  }

  const edge = readFileSync(fixture("redis-7.4-edge.rdb"));

  test("it has all that needs no file or server, and leaves no global Buffer", async () => {
    expect(await page.evaluate(() => [Object.keys(globalThis.rdbkit).sort(), typeof Buffer])).toEqual([
      Object.keys(rdbkit)
        .filter((name) => name !== "loadRdb")
        .sort(),
      "undefined",
    ]);
    expect(await page.evaluate(() => globalThis.rdbkit.checkRdb("dump.rdb").catch(({ name }) => name))).toBe(
      "UsageError",
    );
  });

  test("it decodes, edits and repairs a ziplist", async () => {
    const { result } = await expectSameAsOnNode(
      Buffer.from("0f0000000c000000020000f302f6ff", "hex"),
      async (library, blob) => {
        const bytes = new Uint8Array(await blob.arrayBuffer());
        const edited = library.encodeZiplist([...library.decodeZiplist(bytes).entries, "é", 2n ** 62n]);
        const { outcome, bytes: mended } = library.repairZiplist(edited.with(0, 99));
        return [outcome, ...library.decodeZiplist(mended).entries];
      },
    );
    expect(result).toEqual(["likely", "2", "5", "é", "4611686018427387904"]);
  });

  test.each([
    ["a dump", edge, true],
    ["a gzipped dump", gzipSync(edge), true],
    ["a cut dump", edge.subarray(0, 50_000), false],
  ])("it checks %s", async (_, input, ok) => {
    expect((await expectSameAsOnNode(input, (library, blob) => library.checkRdb(blob))).result.ok).toBe(ok);
  });

  test("it repairs a dump", async () => {
    const damaged = Buffer.from(edge).fill(edge[9000] ^ 4, 9000, 9001);
    const { output } = await expectSameAsOnNode(damaged, (library, blob, to) => library.repairRdb(blob, to));
    expect(Buffer.from(output, "latin1").equals(edge)).toBe(true);
  });

  test("it lists, searches and decodes", async () => {
    const { result } = await expectSameAsOnNode(edge, async (library, blob) => {
      const rows = [];
      for await (const row of library.listRdb(blob, { long: true, keysFrom: new Blob(["only\r\n"]) })) rows.push(row);
      for await (const row of library.searchRdb(blob, "🙂", { sample: "50%" })) rows.push(row);
      const values = ["eJyrVkpUsjKsBQAIKgIJ", "gaFhAQ==", "gASVCgAAAAAAAAB9lIwBYZRLAXMu", "YToxOntzOjE6ImEiO2k6MTt9"];
      return [
        rows.length > 4,
        ...values.map((text) => library.decodeValue(library.toBytes(`$base64:${text}`)).value),
        rows,
      ];
    });
    expect(result.slice(0, 5)).toEqual([true, { a: 1 }, { a: 1 }, { a: 1 }, { a: 1 }]);
  });

  test.each(["python", "ruby", "php", "java"])("it opens what %s wrote", async (language) => {
    const { result } = await expectSameAsOnNode(
      readFileSync(fixture(`values/${language}.jsonl`)),
      async (library, blob) =>
        (await blob.text())
          .trim()
          .split("\n")
          .map((line) => library.decodeValue(library.toBytes(`$base64:${JSON.parse(line).stored}`))),
    );
    expect(result.some(({ opened }) => opened)).toBe(true);
  });

  test.each(
    Object.entries({
      jsonl: (library, blob, to) => library.exportRdb(blob, to),
      csv: (library, blob, to) => library.exportRdb(blob, to, { format: "csv" }),
      parquet: (library, blob, to) => library.exportRdb(blob, to, { format: "parquet" }),
      resp: (library, blob, to) => library.exportRdb(blob, to, { format: "resp" }),
      stats: (library, blob, to) => library.statsRdb(blob, { html: to }),
      convert: (library, blob, to) => library.convertRdb(blob, to, { target: "6.2", allowLoss: true }),
      write: (library, blob, to) => library.writeRdb(to, library.readRdb(blob.stream())),
      diff: async (library, blob, to) => {
        await library.exportRdb(blob, to);
        return library.diffRdb(blob, blob);
      },
    }),
  )("%s gives the bytes that it gives on Node", async (_, job) => {
    expect((await expectSameAsOnNode(edge, job)).output.length).toBeGreaterThan(10_000);
  });
});
