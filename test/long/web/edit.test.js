// Keys and blobs are edited in Chromium, and a real server is started on the download.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { dump, key, listpack, str } from "../../support/assemble.js";
import { fixture } from "../../support/dumps.js";
import { has } from "../../support/needs.js";
import { usePage } from "../../support/page.js";
import { serverNamed } from "../../support/releases.js";
import { cli, file } from "../../support/run.js";
import { serverRecords, startServer } from "../../support/server.js";

const BINARY = Buffer.of(0xff, 0, 13, 10);
const byName = (records) =>
  Object.fromEntries(
    records.map(({ db, key: name, type, value, ...rest }) => [
      `${db} ${name}`,
      { value: type === "set" ? value.sort() : value, ...rest },
    ]),
  );

describe.skipIf(!has.chromium || !has.servers)("editing in the page", () => {
  const openPage = usePage();

  async function open(path, options) {
    const page = await openPage(options);
    await page.choose(path);
    const field = (label) => page.getByLabel(label, { exact: true });
    const show = async (name) => {
      await page.getByRole("link", { name: "Keys" }).click();
      await page.button(name).click();
      await page.shows(".value .bold", name);
    };
    const edit = async (name, fields) => {
      await show(name);
      await page.button("Edit").click();
      for (const [label, text] of Object.entries(fields)) await field(label).fill(text);
    };
    const save = async () => {
      await page.button("Save").click();
      await page.locator(".key-editor").waitFor({ state: "detached" });
    };
    const enter = async (action, entry) => {
      await page.button(action).click();
      await page.locator(".editor input").fill(entry);
      await page.keyboard.press("Enter");
    };
    return Object.assign(page, { field, show, edit, save, enter });
  }

  test.each(["redis-6.2", "redis-8.8"])("%s starts on the download, with the edits and no others", async (release) => {
    const kind = serverNamed(release);
    const source = await startServer({ kind });
    const { client } = source;
    await client.mset("text", "one", "lines", "a\r\nb", "gone", "x", "kept", "y".repeat(500));
    await client.hset("hash", "name", "Ada", "raw", BINARY, "crlf", "a\r\nb", "big", "9007199254740993");
    await client.hset("blob", "a", 1, "b", 2);
    await client.zadd("zset", 1, "a", "0.1", "b", "inf", "c");
    await client.sadd("set", 1, 2, 3);
    await client.rpush("list", "first", "last");
    await client.xadd("stream", "1-1", "f", "v");
    await client.pexpireat("hash", 4102444800000);
    if (kind.has("fieldExpiry")) await client.call("HPEXPIREAT", "hash", 4102444800123, "FIELDS", 1, "name");
    await client.multi().select(2).set("other", "db").select(0).exec();
    await client.save();
    const expected = byName(await serverRecords(source));

    const page = await open(source.dumpPath);
    await page.edit("text", { "New value": "two\nlines é", "Expires (UTC)": "2099-01-31 12:00" });
    await page.save();
    await page.edit("hash", { Name: "renamed" });
    const values = await page.locator(".cells textarea").evaluateAll((all) => all.map(({ value }) => value));
    await page.locator(".cells textarea").nth(values.indexOf("Ada")).fill("Grace");
    await page.save();
    await page.edit("zset", { "Score 1": "7.5" });
    await page.save();
    await page.edit("set", { "Member 2": "$base64:/w==" });
    await page.save();
    await page.edit("list", {});
    await page.button("Insert before 2").click();
    await page.keyboard.type("middle");
    await page.button("Remove 1").click();
    await page.save();
    await page.edit("other", { Name: "text" });
    await page.save();
    await page.show("gone");
    await page.button("Delete").click();
    await page.edit("stream", { Name: "gone" });
    await page.save();
    await page.show("lines");
    await page.button("Delete").click();
    await page.button("Undo: lines, deleted").click();
    await page.button("Undo: gone, deleted").click();
    await page.shows(".changes .problem", /stream now has this key's name/);

    await page.show("blob");
    await page.button("See its bytes").click();
    await page.enter("Append", "c");
    await page.button("Save to the key").click();
    await page.shows(".head .problem", /middle of an element/);
    await page.enter("Append", "$base64:AP8=");
    await page.button("Save to the key").click();
    await page.shows(".changes h2", "9 changes");
    const blob = await page.getByLabel("The result").inputValue();

    const { name, bytes } = await page.downloaded("Download the dump");
    Object.assign(expected["0 text"], { value: "two\nlines é", expireAt: Date.UTC(2099, 0, 31, 12) });
    expected["0 hash"].value.name = "Grace";
    expected["0 zset"].value.b = 7.5;
    expected["0 set"].value = ["$base64:/w==", "1", "3"];
    expected["0 list"].value = ["middle", "last"];
    expected["0 blob"].value.c = "$base64:AP8=";
    for (const [from, to] of [
      ["0 hash", "0 renamed"],
      ["2 other", "2 text"],
      ["0 stream", "0 gone"],
    ]) {
      expected[to] = expected[from];
      delete expected[from];
    }
    expect([name, byName(await serverRecords(await startServer({ kind, dump: bytes })))]).toEqual([
      "dump.edited.rdb",
      expected,
    ]);
    const untouched = (await client.dumpBuffer("kept")).subarray(1, -10);
    expect([bytes.includes(untouched), bytes.includes(Buffer.from(blob, "hex"))]).toEqual([true, true]);

    await page.getByRole("link", { name: "Keys" }).click();
    const lines = (text) =>
      String(text)
        .split("\n")
        .map((line) => line.replace(/^,|,$/, ""))
        .sort();
    for (const format of ["json", "csv"]) {
      const exported = cli(["export", "-", "--format", format, "--keys-only"], { input: bytes }).stdout;
      expect(lines((await page.downloaded(format.toUpperCase())).bytes)).toEqual(lines(exported));
    }
  });

  test("a bad edit is refused in place with nothing lost, and leaving asks first", async () => {
    const page = await open(fixture("sample.rdb"), { viewport: { width: 360, height: 700 } });
    const refused = async (label, text, message) => {
      const before = await page.field(label).inputValue();
      await page.field(label).fill(text);
      await page.button("Save").click();
      await page.shows(".key-editor .problem", message);
      const state = [await page.field(label).inputValue(), await page.field(label).getAttribute("aria-invalid")];
      expect([state, await page.overflows()]).toEqual([[text, "true"], false]);
      await page.field(label).fill(before);
    };
    await page.edit("board", { "Score 1": "1e3" });
    await refused("Member 2", "ada", /member "ada" appears twice/);
    await refused("Score 2", "1,5", /must be a number/);
    await refused("Member 1", "$base64:?", /not valid base64/);
    await refused("Name", "queue", /another key of this name/);
    await refused("Expires (UTC)", "3600", /milliseconds since 1970/);
    await refused("Expires (UTC)", "2030-02-30", /is no time/);

    const asked = [];
    page.on("dialog", (dialog) => asked.push(dialog.type()) && dialog.dismiss());
    await page.button("queue").click();
    await page.save();
    await page.shows(".elements", /ada\s+1000/);
    await page.getByRole("link", { name: "Dump" }).click();
    await page.button("Close").click();
    await page.evaluate(() => location.reload());
    await expect.poll(() => asked).toEqual(["confirm", "confirm", "beforeunload"]);
    await page.downloaded("Download the dump");
    await page.button("Close").click();
    await page.shows("h1", "Drop a Redis dump here");
    expect(asked).toHaveLength(3);
  });

  test("a fault leads to its bytes, and the mended blob goes back into the dump", async () => {
    const broken = listpack(["name", "Ada", "city", "Paris"]).fill(0x9f, 12, 13);
    const path = file("dump.rdb", dump(11, key(0, "a", str("1")), key(16, "user", str(broken)), key(0, "z", str("2"))));
    const page = await open(path);
    await page.button("See its bytes").first().click();
    await page.shows(".meanings .faulty", /^encoding/);
    await page.locator('[data-at="12"]').click();
    await page.getByLabel("The byte at offset 12").pressSequentially("83", { delay: 30 });
    await page.shows(".badge", "Sound");
    await page.button("Save to the key").click();
    const { client } = await startServer({
      kind: serverNamed("redis-7.2"),
      dump: (await page.downloaded("Download the dump")).bytes,
    });
    expect([await client.hgetall("user"), await client.mget("a", "z")]).toEqual([
      { name: "Ada", city: "Paris" },
      ["1", "2"],
    ]);

    await page.button("Undo: user, bytes changed").click();
    await page.shows(".badge", "1 fault");

    await page.getByRole("link", { name: "Dump" }).click();
    await page.choose(file("cut.rdb", readFileSync(path).subarray(0, 40)));
    await page.button("See its bytes").first().click();
    await page.shows(".sheet", /Changes here do not go back to the key.*cut short/s);
  });

  test("past the limit the page gives commands, and still renames", async () => {
    const path = file("dump.rdb");
    const value = Array.from({ length: 10_001 }, String);
    cli(["build", "-", "-o", path], { input: JSON.stringify({ key: "it's long", type: "list", value }) });
    const page = await open(path);
    await page.edit("it's long", { Name: "long" });
    await page.shows(".key-editor .command", /^printf .* 'it'\\''s long' \| rdbkit export dump.rdb .*--base dump.rdb/s);
    await page.save();
    const { bytes } = await page.downloaded("Download the dump");
    expect(JSON.parse(cli(["export", "-", "--keys-only"], { input: bytes }).stdout)).toMatchObject({
      key: "long",
      value,
    });
  });
});
