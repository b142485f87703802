// The page of `rdbkit web` in Chromium, opened from a file.
import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { which } from "./machine.js";
import { cli, file } from "./run.js";

const WAIT_MS = Number(process.env.PAGE_WAIT_MS ?? 60_000);

export function launchChromium() {
  const args = ["--disable-background-networking", "--disable-component-update", "--disable-sync"];
  return chromium.launch({ executablePath: which("chromium"), args });
}

/** Gives the function that opens the page. A test fails if its page logs, throws or asks for anything. */
export function usePage() {
  let browser;
  let url;
  beforeAll(async () => {
    const path = file("rdbkit.html");
    cli(["web", "-o", path]);
    url = pathToFileURL(path).href;
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  return async ({ quiet = true, ...options } = {}) => {
    const page = await browser.newPage(options);
    const events = [];
    page.on(
      "request",
      (request) => request.url() === url || request.url().startsWith("blob:") || events.push(request.url()),
    );
    page.on("console", (message) => events.push(message.text()));
    page.on("pageerror", (error) => events.push(error.stack));
    page.setDefaultTimeout(WAIT_MS);
    await page.goto(url);
    onTestFinished(async () => {
      await page.close();
      if (quiet) expect(events).toEqual([]);
    });
    const button = (name) => page.getByRole("button", { name, exact: true });
    return Object.assign(page, {
      button,
      choose: (path) => page.locator("input[type=file]:visible").first().setInputFiles(path),
      /** Waits for the visible text of the first match to be as expected. */
      shows: (selector, expected) =>
        expect
          .poll(() => page.locator(`${selector} >> visible=true`).first().innerText(), { timeout: WAIT_MS })
          [typeof expected === "string" ? "toBe" : "toMatch"](expected),
      async downloaded(name) {
        const [download] = await Promise.all([page.waitForEvent("download"), button(name).click()]);
        return { name: download.suggestedFilename(), bytes: readFileSync(await download.path()) };
      },
      overflows: () => page.evaluate(() => document.documentElement.scrollWidth > innerWidth),
    });
  };
}
