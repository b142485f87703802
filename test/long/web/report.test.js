import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { writeRdb } from "#src/index.js";
import { fixture } from "../../support/dumps.js";
import { has } from "../../support/needs.js";
import { launchChromium } from "../../support/page.js";
import { cli, file } from "../../support/run.js";

const app = fixture("redis-6.2-app.rdb");

test.skipIf(!has.chromium)(
  "the page zooms and sorts by keyboard, loads nothing, fits a phone, and keeps keys as text",
  async () => {
    const hostile = `</script><img src=x onerror="document.title='owned'">`;
    const path = file("report.html");
    const other = file("other.rdb");
    await writeRdb(other, [{ key: hostile, type: "string", value: "x".repeat(300_000) }]);
    cli(["stats", app, other, "--html", path]);
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const events = [];
    page.on("request", (request) => events.push(request.url()));
    page.on("console", (message) => events.push(message.text()));
    page.on("pageerror", (error) => events.push(error.message));
    await page.goto(pathToFileURL(path).href);

    const shown = () => page.locator(".view:visible .tile b").allTextContents();
    // Two levels, and of the inner one only the part that differs.
    expect(await page.locator(".view:visible .tile.inner:visible b").first().innerText()).toBe("global");
    await page.locator(".tile").first().focus();
    expect(await page.locator(":focus b").textContent()).toBe("board:…");
    await page.keyboard.press("Enter");
    expect(await shown()).toContain("board:eu:*");
    const patterns = page.getByRole("group", { name: "Prefixes" }).locator("tbody tr:visible td:first-child");
    expect((await patterns.allInnerTexts()).map((text) => text.slice(0, 6))).toEqual(Array(4).fill("board:"));
    await page.locator(".view:visible .tile", { hasText: "board:eu:*" }).click();
    expect(await page.locator(".view:visible li code").allTextContents()).toEqual(
      Array(3).fill(expect.stringMatching(/^board:eu:\d+$/)),
    );
    await page.keyboard.press("Escape");
    await page.keyboard.press("Escape");
    expect(await page.locator(":focus b").textContent()).toBe("board:…");

    const biggest = page.getByRole("group", { name: "Biggest keys" });
    expect(await biggest.locator("td").first().textContent()).toBe(hostile);
    await biggest.getByRole("button", { name: "Elements" }).press("Enter");
    expect(await biggest.locator("td").first().textContent()).toBe("catalog:prices");

    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.emulateMedia({ colorScheme: "dark" });
    expect(await background()).not.toBe(light);
    await page.setViewportSize({ width: 360, height: 700 });
    const overflows = () =>
      [document.documentElement, ...document.querySelectorAll(".scroll")].filter(
        (each) => each.scrollWidth > each.clientWidth,
      ).length;
    expect(await page.evaluate(overflows)).toBe(0);
    expect([await page.locator("img").count(), events]).toEqual([0, [pathToFileURL(path).href]]);
  },
);
