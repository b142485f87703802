import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { bytes, crc, le, str, ziplist } from "../../support/assemble.js";
import { fixture } from "../../support/dumps.js";
import { has } from "../../support/needs.js";
import { usePage } from "../../support/page.js";
import { cli, file } from "../../support/run.js";
import { startServer } from "../../support/server.js";

const blob = ziplist(["hello world", 10086]);
const value = bytes(13, str(ziplist(["name", "Ada"])), le(9, 2));
const payload = bytes(value, crc(value));

describe.skipIf(!has.chromium)("a blob in the page", () => {
  const openPage = usePage();

  async function open(text, options) {
    const page = await openPage(options);
    await page.getByRole("link", { name: "Blob", exact: true }).click();
    const paste = async (pasted) => {
      await page.getByLabel("A blob to open").fill(pasted);
      await page.button("Open").click();
    };
    if (text) {
      await paste(text);
      await page.shows(".sheet h1", "Pasted");
    }
    const offsets = (selector) =>
      page.locator(selector).evaluateAll((all) => all.map(({ dataset }) => Number(dataset.at)));
    const result = async (form) => {
      await page.button(form).click();
      return page.getByLabel("The result").inputValue();
    };
    const enter = async (action, entry) => {
      await page.button(action).click();
      await page.locator(".editor input").fill(entry);
      await page.keyboard.press("Enter");
      await page.locator(".editor").waitFor({ state: "detached" });
    };
    return Object.assign(page, { paste, offsets, result, enter });
  }

  test("it takes all that inspect takes, and its own JSON", async () => {
    const page = await open();
    const quoted = `"${blob.toString("hex").replace(/../g, "\\x$&")}"`;
    const xxd =
      "00000000: 1c00 0000 1700 0000 0200 000b 6865 6c6c  ............hell\n00000010: 6f20 776f 726c 640d c066 27ff            o world..f'.";
    for (const text of [quoted, xxd, '["hello world", 10086]']) {
      await page.button("A hash").click();
      await page.shows(".sheet h1", "A hash");
      await page.paste("no hex");
      await page.shows(".problem", /"no" is not hex/);
      await page.paste(text);
      await page.locator(".problem").waitFor({ state: "detached" });
      await page.shows(".meanings .content span", '"hello world"');
      await page.shows(".meanings .zllen span", "2 entries");
      expect(await page.result("Hex")).toBe(blob.toString("hex"));
    }
    await page.paste("[10, 20]");
    await page.shows(".meanings .encoding", /the integer 10$/);
    await page.choose(file("key.bin", payload));
    await page.shows(".sheet > p", /DUMP payload of RDB version 9: checksum good/);
    await page.shows(".head small", "ziplist of a hash, 22 bytes");
    await page.choose(file("large.bin", ziplist(["x".repeat(2 ** 20)])));
    await page.shows(".problem", /up to 1 MiB.*rdbkit ziplist inspect/);
    await page.shows(".sheet h1", "key.bin");
    await page.paste(cli(["ziplist", "decode", file("node.bin", blob)]).stdout.repeat(2));
    await page.shows(".head label", /^Node[\s\d]+of 2$/);
    await page.choose(file("dump.rdb.gz", gzipSync(readFileSync(fixture("sample.rdb")))));
    await page.shows(".verdict h1", "Sound");
  });

  test("bytes and fields light each other, and arrows reach what they refer to", async () => {
    const page = await open(blob.toString("hex"));
    await page.locator('[data-at="25"]').hover();
    await page.shows(".meanings .lit", /^content\s+10086$/);
    await page.locator(".meanings .zltail").hover();
    await expect.poll(() => page.offsets(".lit > .byte")).toEqual([4, 5, 6, 7]);
    await page.shows(".target .place b", "#1");
    for (const [field, start] of [
      ["zltail", 23],
      ["prevlen", 10],
    ]) {
      const tip = await page
        .locator(`path.${field}`)
        .evaluate((path) => path.getPointAtLength(path.getTotalLength()).matrixTransform(path.getScreenCTM()).y);
      const { y, height } = await page.locator(`[data-start="${start}"]`).boundingBox();
      expect([tip > y, tip < y + height]).toEqual([true, true]);
    }
  });

  test("an edit marks the bytes that changed, through a cascade, and can be undone", async () => {
    const page = await open();
    await page.button("A cascade").click();
    await page.shows(".sheet h1", "A cascade");
    const before = await page.result("Hex");
    await page.enter("Edit #0", "a".repeat(251));
    await page.shows(".head p", /from 1023 to 1036 bytes\. A cascade: the prevlen of 3 entries/);
    expect(await page.offsets(".prevlen .changed")).toEqual(
      [264, 521, 778].flatMap((at) => [0, 1, 2, 3, 4].map((i) => at + i)),
    );
    expect(await page.offsets(".zlbytes .changed, .zltail .changed, .zllen .changed")).toEqual([0, 1, 4]);
    await page.button("Delete #1").click();
    await page.button("Edit #1").press("Control+z");
    await page.button("Undo").click();
    expect(await page.result("Hex")).toBe(before);
  });

  test("a byte is changed by keyboard, its fault shows in place, and the repair puts it back", async () => {
    const page = await open(blob.toString("hex"), { viewport: { width: 360, height: 700 } });
    await page.getByLabel("The byte at offset 0").focus();
    for (const key of [...Array(4).fill("ArrowDown"), "ArrowRight", "ArrowLeft"])
      await page.keyboard.press(key, { delay: 30 });
    await page.getByLabel("The byte at offset 23").pressSequentially("09", { delay: 30 });
    await page.shows('[data-start="23"] .meanings .faulty p', /prevlen should be 13, but is 9$/);
    await page.shows(".mend", /^Repair, likely/);
    expect([
      await page.locator(":focus").getAttribute("data-at"),
      await page.button("Edit #0").count(),
      await page.overflows(),
    ]).toEqual(["23", 0, false]);
    const [byte, fault, mend] = await Promise.all(
      [":focus", '[data-start="23"] .faulty p', ".mend"].map((each) => page.locator(each).boundingBox()),
    );
    expect([byte.y >= 0, fault.y + fault.height <= mend.y]).toEqual([true, true]);
    await page.button("Apply the repair").click();
    await page.shows(".badge", "Sound");
    expect([await page.offsets(".byte.changed"), await page.result("Hex")]).toEqual([[23], blob.toString("hex")]);
    await page.keyboard.press("Control+z");
    await page.shows(".badge", "1 fault");
  });

  test("a damaged payload gets no new checksum, and its own proves the repair", async () => {
    const page = await open(payload.toString("hex").replace("416461", "416462"));
    await page.shows(".badge", "1 fault");
    await page.button("RESTORE payload").click();
    await page.shows(".copy .problem", /Apply the repair first/);
    await page.shows(".mend", /^Repair, exact/);
    await page.button("Apply the repair").click();
    expect(JSON.parse(await page.result("JSON")).entries).toEqual(["name", "Ada"]);
  });

  test.skipIf(!has.server)("what is copied is taken by the command and by a server", async () => {
    const page = await open(payload.toString("hex"), { permissions: ["clipboard-read", "clipboard-write"] });
    await page.enter("Append", "bytes");
    await page.shows(".badge", "1 fault");
    await page.enter("Append", "$base64:/wo=");
    await page.enter("Insert before #0", "-5");
    await page.enter("Insert before #1", "gone");
    await page.enter("Insert before #2", 'é "\\');
    await page.button("Delete #1").click();
    await page.shows(".badge", "Sound");
    expect(cli(["ziplist", "encode", "-", "--hex"], { input: await page.result("JSON") }).stdout).toBe(
      `${await page.result("Hex")}\n`,
    );

    await page.button("RESTORE payload").click();
    await page.button("Copy").click();
    await page.shows(".copy small", "Copied.");
    const server = await startServer();
    const input = `RESTORE mykey 0 ${await page.evaluate(() => navigator.clipboard.readText())}\nHGETALL mykey\n`;
    const output = execFileSync("redis-cli", ["-s", server.socket, "--raw"], { input, encoding: "latin1" });
    expect(output).toBe('OK\n-5\n\xc3\xa9 "\\\nname\nAda\nbytes\n\xff\n\n');

    await page.enter("Edit #1", Array.from({ length: 1500 }, (_, i) => i * 7919).join());
    await page.shows(".copy small", /too long.*redis-cli -x RESTORE mykey 0 < key.dump$/);
    const { name, bytes: saved } = await page.downloaded("Download");
    const reply = execFileSync("redis-cli", ["-s", server.socket, "-x", "RESTORE", "long", "0"], { input: saved });
    expect([name, reply.toString()]).toEqual(["key.dump", "OK\n"]);
  });

  test("a listpack from a server's log shows its repeat in place, and is edited and repaired", async () => {
    const page = await open(readFileSync(fixture("cases/blobs/log-lines.txt"), "utf8"));
    await page.shows(".meanings .faulty", /"name"\s+the field "name" appears twice/);
    await page.enter("Edit #6", "alias");
    await page.shows(".badge", "Sound");
    expect(JSON.parse(await page.result("JSON"))).toMatchObject({ totalBytes: 66, numElements: 10 });
    await page.button("Undo").click();
    await page.button("Apply the repair").click();
    await page.shows(".meanings .num-elements span", "8 entries");
    await page.paste(readFileSync(fixture("cases/blobs/broken-listpack.txt"), "utf8"));
    await page.shows(".mend", /^Repair, salvaged.*10 of 12 entries/s);
  });

  test("a long ziplist comes a page at a time, from its fault", async () => {
    const long = ziplist(Array.from({ length: 1000 }, (_, i) => `item ${1000 + i}`));
    const page = await open(
      Buffer.from(long)
        .fill(7, 10 + 11 * 500, 11 + 11 * 500)
        .toString("hex"),
    );
    await page.shows(".pager small", "Entries 480 to 519 of 1,000");
    await page.button("Apply the repair").click();
    await page.locator(`[data-at="${10 + 11 * 519}"]`).click();
    await page.getByLabel(`The byte at offset ${10 + 11 * 519}`).press("ArrowDown");
    await page.shows(".pager small", "Entries 520 to 559 of 1,000");
    await page.getByLabel(`The byte at offset ${10 + 11 * 520}`).press("ArrowLeft");
    await page.shows(".pager small", "Entries 480 to 519 of 1,000");
    await page.enter("Append", "last");
    await page.shows(".pager small", "Entries 1,000 to 1,000 of 1,001");
  });
});
