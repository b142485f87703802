import { readFileSync, truncateSync } from "node:fs";
import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { writeRdb } from "#src/index.js";
import { bytes } from "../../support/assemble.js";
import { fixture } from "../../support/dumps.js";
import { has } from "../../support/needs.js";
import { usePage } from "../../support/page.js";
import { cli, file } from "../../support/run.js";

const app = fixture("redis-6.2-app.rdb");
const sound = readFileSync(app);
const ROWS = "table[aria-label=Keys] tbody button";

describe.skipIf(!has.chromium)("a dump in the page", () => {
  const open = usePage();

  test("its policy keeps the page and its worker off the network", async () => {
    const asked = [];
    const server = createServer((request, response) => response.end(String(asked.push(request.url))));
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    onTestFinished(() => server.close());
    const url = `http://127.0.0.1:${server.address().port}/`;
    const page = await open({ quiet: false });
    const results = await page.evaluate((to) => {
      const send = `fetch("${to}", { mode: "no-cors" }).then(() => "sent", () => "refused").then(postMessage)`;
      const worker = new Worker(URL.createObjectURL(new Blob([send])));
      const image = Object.assign(new Image(), { src: to });
      return Promise.all([
        fetch(to, { mode: "no-cors" }).catch(() => "refused"),
        new Promise((resolve) => worker.addEventListener("message", ({ data }) => resolve(data))),
        image.decode().catch(() => "refused"),
      ]);
    }, url);
    await fetch(`${url}reachable`);
    expect([results, asked]).toEqual([["refused", "refused", "refused"], ["/reachable"]]);
  });

  test("by keyboard: the sample, its report, a pattern's keys, a value and its bytes", async () => {
    const page = await open();
    const tabTo = async (name) => {
      const isThere = () =>
        page.evaluate(
          (text) => document.activeElement.matches("button") && document.activeElement.textContent === text,
          name,
        );
      for (let steps = 0; !(await isThere()); steps++) {
        expect(steps).toBeLessThan(100);
        await page.keyboard.press("Tab");
      }
      await page.keyboard.press("Enter");
    };
    await tabTo("Open the sample");
    await page.shows("h1", "Sound");
    await page.button("user:ap:*").waitFor();
    await tabTo("user:ap:*");
    await page.shows(".pager", /^1 to 37 of 37,/);
    await tabTo(await page.locator(ROWS).first().innerText());
    const steps = (await page.locator(ROWS).allTextContents()).indexOf("user:ap:101115");
    for (const key of [...Array(steps + 1).fill("ArrowDown"), "ArrowUp", "Enter"]) await page.keyboard.press(key);
    expect(await page.locator(`${ROWS}[tabindex="0"]`).allTextContents()).toEqual(["user:ap:101115"]);
    await page.shows(".value table", /^email\s+birch218@example.com$/m);
    await tabTo("See its bytes");
    await page.shows(".sheet h1", "user:ap:101115");
    await page.goBack();
    await page.shows(".value code", "user:ap:101115");
    await tabTo("Show all keys");
    await page.shows(":focus", "All keys");
    await page.shows(".value", "Choose a key to see its value.");
  });

  test.each([
    ["dump.rdb", sound],
    ["dump.rdb.gz", gzipSync(sound)],
  ])("%s, dropped, has the figures of stats, the names of keys and the text of get", async (name, content) => {
    const page = await open();
    await page.evaluate(
      ([as, base64]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))], as));
        dispatchEvent(new DragEvent("drop", { dataTransfer }));
      },
      [name, content.toString("base64")],
    );
    await page.shows(".verdict p", cli(["check", app]).stdout.trim().replace("Sound: ", ""));
    await page.shows("dd", /(\S+ \w+) of memory/.exec(cli(["stats", app]).stdout)[1]);

    await page.locator(".tile:visible", { hasText: "user:…" }).press("Enter");
    await page.getByRole("button", { name: /^List its \d+ keys/ }).click();
    const users = cli(["keys", app, "--match", "user:*"]).stdout.trim().split("\n");
    await page.shows(".pager small", new RegExp(`^1 to 100 of ${users.length},`));
    await page.locator(ROWS).last().scrollIntoViewIfNeeded();
    await page.button("Next").click();
    await page.shows(ROWS, users[100]);
    expect(await page.locator(".browser .scroll").evaluate(({ scrollTop }) => scrollTop)).toBe(0);
    expect(await page.locator(ROWS).allTextContents()).toEqual(users.slice(100, 200));
    await page.getByRole("searchbox").fill(users.at(-1).toUpperCase().slice(3));
    await page.shows(".pager small", /^1 to 1 of 1,/);
    await page.locator(ROWS).click();
    await page.shows(".value code", users.at(-1));
    const cells = await page
      .locator(".elements tbody tr")
      .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)));
    expect(Object.fromEntries(cells)).toEqual(
      JSON.parse(cli(["export", app, "--match", users.at(-1), "--keys-only"]).stdout).value,
    );
    await page.getByRole("searchbox").fill("board:");
    await page.shows(".pager small", "No key has such a name.");
  });

  test("a dump's text stays text, and a long value ends in the command for all of it", async () => {
    const hostile = `</pre><img src=x onerror="document.title='owned'">\x01red\x02\u202e' $(x)`;
    const path = file("<b>it's.rdb");
    await writeRdb(
      path,
      [
        { key: hostile, type: "hash", value: { [hostile]: hostile } },
        { db: 3, key: "-long one", type: "list", value: Array(40_000).fill("element") },
      ],
      { target: "6.2" },
    );
    const page = await open({ viewport: { width: 360, height: 700 }, colorScheme: "dark" });
    await page.choose(path);
    const biggest = page.getByRole("group", { name: "Biggest keys" }).locator("td button");
    await biggest.nth(1).waitFor();
    const overflows = [await page.overflows()];
    await biggest.nth(1).click();
    await page.shows(".elements td", cli(["keys", path, "--db", "0"]).stdout.trim());
    overflows.push(await page.overflows());
    await page.button("See its bytes").click();
    await page.shows(".meanings .content span", /^"<\/pre><img src=x/);
    overflows.push(await page.overflows());
    expect([await page.locator("img, main b:has-text('it\\'s')").count(), await page.title(), overflows]).toEqual([
      0,
      "rdbkit",
      [false, false, false],
    ]);

    await page.getByRole("link", { name: "Dump" }).click();
    await biggest.first().click();
    await page.shows(".value .command", `rdbkit get --db 3 -- '<b>it'\\''s.rdb' '-long one'`);
    await page.button("See its bytes").click();
    await page.shows(".head label", /^Node[\s\d]+of \d+$/);
  });

  test("one wrong byte is shown in the map, and the download is the original", async () => {
    const page = await open();
    await page.choose(file("dump.rdb", Buffer.from(sound).fill(sound[283_423] ^ 1, 283_423, 283_424)));
    await page.shows("h1", "Damaged");
    await page.shows(".repair p", /restore the original exactly.*offset 283423/);
    const [bar, place] = await Promise.all(
      [".bar", ".bar .restorable"].map((each) => page.locator(each).boundingBox()),
    );
    expect((place.x - bar.x) / bar.width).toBeCloseTo(0.5, 2);
    const { name, bytes: fixed } = await page.downloaded("Repair and download");
    expect([name, fixed.equals(sound)]).toEqual(["dump.fixed.rdb", true]);
    await page.button("Open dump.fixed.rdb").click();
    await page.shows("h1", "Sound");
  });

  test("a hole is salvaged as the command does it, and filled from another copy", async () => {
    const [path, out] = [file("dump.rdb", Buffer.from(sound).fill(0, 409_600, 413_696)), file("fixed.rdb")];
    const report = JSON.parse(cli(["repair", path, "-o", out, "--json"]).stdout);
    const page = await open({ viewport: { width: 360, height: 700 } });
    await page.choose(path);
    await page.shows(".verdict p", /^Damaged: (.*)$/m.exec(cli(["check", path]).stdout)[1]);
    expect(await page.locator(".faults li").count()).toBe(
      JSON.parse(cli(["check", path, "--json"]).stdout).faults.length,
    );
    expect((await page.downloaded("Repair and download")).bytes.equals(readFileSync(out))).toBe(true);
    expect(JSON.parse((await page.downloaded("Download the whole report")).bytes)).toEqual(report);
    await page.shows(".outcome", new RegExp(`^Salvaged.*Keys saved\\s+${report.keys.toLocaleString("en")}\\s`, "s"));
    expect(await page.locator("main").innerText()).not.toMatch(/ --\w/);
    const suspect = page.locator("table[aria-label='Suspect keys'] button").first();
    await suspect.click();
    await page.shows(".outcome .value", new RegExp(`of memory\\s+${await suspect.innerText()} \\(`));
    expect(await page.overflows()).toBe(false);
    const add = page.getByLabel("Add another copy or a backup");
    await add.setInputFiles(file("notes.txt", "These are no keys."));
    await page.button("Repair and download").click();
    await page.shows(".repair .problem", /^notes\.txt.*--with notes\.txt$/s);
    await page.button("Remove notes.txt").click();
    await add.setInputFiles(file("copy.rdb", Buffer.from(sound).fill(0, 8192, 12_288)));
    expect((await page.downloaded("Repair and download")).bytes.equals(sound)).toBe(true);
  });

  test("every fault has a marker, and a pin leads to its faults", async () => {
    const damaged = Buffer.from(sound);
    for (let at = 20_000; at < 520_000; at += 12_000) damaged.fill(0, at, at + 600);
    const path = file("dump.rdb", damaged);
    const { faults } = JSON.parse(cli(["check", path, "--json"]).stdout);
    const page = await open({ viewport: { width: 360, height: 700 } });
    await page.choose(path);
    await page.locator(".pin").last().click();
    const ranges = (await page.locator(".pin").allTextContents()).map((text) => text.split("–").map(Number));
    const covered = ranges.flatMap(([first, last = first]) =>
      Array.from({ length: last - first + 1 }, (_, i) => first + i),
    );
    expect([covered, faults.length > 30, await page.overflows()]).toEqual([faults.map((_, i) => i + 1), true, false]);
    await page.shows(".faults .lit", /offset/);
  });

  test("an AOF is judged and repaired with its commands", async () => {
    const set = (i) => `*3\r\n$3\r\nSET\r\n$4\r\nk${i}\r\n$1\r\nv\r\n`;
    const whole = bytes(sound, Array.from({ length: 200 }, (_, i) => set(100 + i)).join(""));
    const page = await open();
    await page.choose(file("commands.aof", whole.subarray(sound.length)));
    await page.shows(".command", "rdbkit convert commands.aof --replay -o dump.rdb");
    await page.choose(file("appendonly.aof", whole));
    await page.shows(".file p", /snapshot only: 200 commands left out/);
    const [path, out] = [
      file("appendonly.aof", Buffer.from(whole).fill(0, sound.length + 1000, sound.length + 1512)),
      file("fixed.aof"),
    ];
    cli(["repair", path, "--aof", "-o", out]);
    await page.choose(path);
    await page.shows("h1", "Damaged");
    const { name, bytes: fixed } = await page.downloaded("Repair and download");
    expect([name, fixed.equals(readFileSync(out))]).toEqual(["appendonly.fixed.aof", true]);
  });

  const packed = gzipSync(sound);
  test.each([
    ["a wrong checksum", Buffer.from(packed).fill(0, packed.length - 8, packed.length - 4)],
    ["a hole", Buffer.from(packed).fill(0xff, 150_000, 150_512)],
    ["a cut", packed.subarray(0, 150_000)],
  ])("gzip with %s gives all that the command saves", async (_, damaged) => {
    const [path, out] = [file("dump.rdb.gz", damaged), file("fixed.rdb")];
    cli(["repair", path, "-o", out]);
    const page = await open();
    await page.choose(path);
    expect((await page.downloaded("Repair and download")).bytes.equals(readFileSync(out))).toBe(true);
  });

  test("gzip that a browser cannot unpack is not called damaged", async () => {
    const page = await open();
    await page.choose(file("two.rdb.gz", bytes(gzipSync(sound.subarray(0, 9000)), gzipSync(sound.subarray(9000)))));
    await page.shows(".verdict", /^Not checked\s+The gzip has several members.*rdbkit check two.rdb.gz$/s);
  });

  test("what is no dump is called that", async () => {
    const page = await open();
    await page.choose(file("notes.txt", "These are no keys.\n".repeat(50)));
    await page.shows("h1", /^Not (a dump|supported)$/);
    expect(await page.button("Repair and download").count()).toBe(0);
  });

  test("a large file can be cancelled, and past the limit of a repair the page gives the command", async () => {
    const path = file("large.rdb", sound.subarray(0, 400_000));
    truncateSync(path, 2 ** 29 + 1);
    const page = await open();
    await page.choose(path);
    await page.locator("progress[value]").waitFor();
    await page.button("Cancel").click();
    await page.shows("h1", "Drop a Redis dump here");
    await expect.poll(() => page.workers().length, { timeout: 20_000 }).toBe(0);
    await page.choose(path);
    await page.shows(".repair .command", "rdbkit repair large.rdb -o fixed.rdb");
    expect(await page.button("Repair and download").count()).toBe(0);
  });
});
