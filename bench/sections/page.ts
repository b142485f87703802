/** The page of `rdbkit web` in Chromium, on dumps of 1 GB. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { type Browser, chromium } from "playwright-core";
import { compare, type Measured, memory, printTable, ratio, rdbkit, scratch, time } from "../measure.js";
import { workload } from "../workloads.js";

/** Runs in the page, and keeps the longest time that its thread did not answer. */
const WATCH = `let last = performance.now(); globalThis.stall = 0;
  setInterval(() => { stall = Math.max(stall, performance.now() - last); last = performance.now(); }, 10)`;

/** The highest peak among the processes that run pages and their workers. It needs Linux. */
async function peakMegabytes(browser: Browser): Promise<number> {
  const { processInfo } = await (await browser.newBrowserCDPSession()).send("SystemInfo.getProcessInfo");
  const peakOf = (id: number): number => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${id}/status`, "utf8"))?.[1]);
  return (Math.max(...processInfo.flatMap(({ type, id }) => (type === "renderer" ? peakOf(id) : []))) * 1024) / 1e6;
}

async function browse(html: string, file: string): Promise<string[]> {
  const executablePath = execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-background-networking"] });
  try {
    const page = await browser.newPage();
    page.setDefaultTimeout(600_000);
    await page.goto(pathToFileURL(html).href);
    await page.evaluate(WATCH);
    const timed = async (act: Promise<unknown>, shown: string): Promise<Measured> => {
      const start = performance.now();
      await act;
      await page.locator(shown).first().waitFor();
      return { seconds: (performance.now() - start) / 1000, megabytes: await peakMegabytes(browser) };
    };
    const empty = await timed(Promise.resolve(), "h1");
    const opened = await timed(page.locator("input[type=file]").first().setInputFiles(file), ".embedded dl");
    await page.getByRole("link", { name: "Keys" }).click();
    const value = await timed(page.locator(".browser td button").first().click(), ".value :is(pre, table)");
    const searched = await timed(page.getByRole("searchbox").fill("no such name"), "text=No key has such a name");
    const stall = Number(await page.evaluate("stall"));
    const commands = compare(1, [rdbkit("check", file), rdbkit("stats", file)]);
    const both = { seconds: commands[0].seconds + commands[1].seconds, megabytes: 0 };
    return [
      memory(empty),
      `${time(opened)}, ${memory(opened)}`,
      ratio(opened, both),
      time(value),
      `${time(searched)}, ${memory(searched)}`,
      `${stall.toFixed(0)} ms`,
    ];
  } finally {
    await browser.close();
  }
}

export async function browsing(): Promise<void> {
  const html = scratch("rdbkit.html");
  compare(1, [rdbkit("web", "-o", html)]);
  const rows = [
    ["", "empty", "to the report", "over `check` and `stats`", "a value", "a search of all names", "longest stall"],
  ];
  for (const name of ["ziplist", "strings", "bigkey"] as const)
    rows.push([name, ...(await browse(html, workload(name, 1000)))]);
  printTable("The page, on 1 GB (one run)", rows);
}
