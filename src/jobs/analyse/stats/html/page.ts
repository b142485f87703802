/** The report as one page that loads nothing. Its policy lets only its own script run. */

import { SCRIPT, SCRIPT_HASH, STYLE } from "#report";
import { byteSize, count, grouped, percent } from "../../../../core/faults/numbers.js";
import { describeModel, describeSource } from "../describe.js";
import type { Group, KeyEntry, StatsReport } from "../report.js";
import { type Content, Html, html } from "./markup.js";
import { treemapViews } from "./treemap.js";

const MAX_PREFIX_ROWS = 200;
const MAX_NAME = 300;

const text = (value: string): Html =>
  html`<td class="text">${value.length > MAX_NAME ? `${value.slice(0, MAX_NAME)}…` : value}</td>`;
const number = (value: number, shown = grouped(value)): Html => html`<td data-value="${value}">${shown}</td>`;

function share(part: number, largest: number, whole: number): Html {
  const width = ((100 * part) / (largest || 1)).toFixed(1);
  return html`<td class="share" data-value="${part}"><div><i style="width:${width}%"></i>${percent(part, whole)}</div></td>`;
}

/** The first `texts` columns hold text, and the others numbers. */
function table(title: string, headings: string[], texts: number, rows: Content[], names = false): Content {
  const head = headings.map(
    (heading, i) => html`<th scope="col" class="${i < texts && "text"}"><button>${heading}</button></th>`,
  );
  return (
    rows.length > 0 &&
    html`<section><h2>${title}</h2><div class="scroll" tabindex="0" role="group" aria-label="${title}"><table class="${names && "names"}">
<thead><tr>${head}</tr></thead><tbody>${rows.map((row) => html`<tr>${row}</tr>`)}</tbody></table></div></section>`
  );
}

function groups(title: string, heading: string, list: Group[], total: number, withExpiry = false): Content {
  const largest = Math.max(...list.slice(0, 10_000).map(({ memory }) => memory));
  const rows = list.map(({ name, keys, memory, keysWithoutExpiry }) => [
    text(name),
    number(keys),
    withExpiry && number(keysWithoutExpiry / keys, percent(keysWithoutExpiry, keys)),
    number(memory, byteSize(memory)),
    share(memory, largest, total),
  ]);
  return table(
    title,
    [heading, "Keys", ...(withExpiry ? ["Without expiry"] : []), "Memory", "Share"],
    1,
    rows,
    withExpiry,
  );
}

function keyTable(title: string, list: KeyEntry[], withFreq: boolean): Content {
  const rows = list.map(({ db, key, type, encoding, elements, memory, freq = 0 }) => [
    [text(key), text(type), text(encoding), number(db), number(elements), number(memory, byteSize(memory))],
    withFreq && number(freq),
  ]);
  return table(
    title,
    ["Key", "Type", "Encoding", "DB", "Elements", "Memory", ...(withFreq ? ["LFU counter"] : [])],
    3,
    rows,
    true,
  );
}

export function statsPage(report: StatsReport): string {
  const { memory, keys, files } = report;
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${SCRIPT_HASH}'`;
  const figures = {
    Memory: byteSize(memory),
    Keys: grouped(keys),
    "Keys without expiry": percent(report.keysWithoutExpiry, keys),
    "Biggest key": byteSize(report.biggest[0]?.memory ?? 0),
  };
  const advice = report.advice.map(
    ({ message, examples }) =>
      html`<li>${message} <small>Such as ${examples.map(({ key }, i) => html`${i > 0 && ", "}<code>${key.slice(0, MAX_NAME)}</code>`)}</small></li>`,
  );
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>Where the memory goes: ${files.length === 1 ? files[0].file : count(files.length, "dump")}</title>
<style>${new Html(STYLE)}</style></head>
<body><header><h1>Where the memory goes</h1><p>${describeSource(report)}</p></header>
<main><dl>${Object.entries(figures).map(([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>
${keys > 0 && html`<section><h2>Memory by prefix<span class="hint">Click or press Enter to zoom in, Escape to zoom out</span></h2>${treemapViews(report.prefixTree)}</section>`}
${advice.length > 0 && html`<section><h2>Advice</h2><ul>${advice}</ul></section>`}
${groups(`Prefixes${report.prefixesApproximate ? " (approximate)" : ""}`, "Pattern", report.prefixes.slice(0, MAX_PREFIX_ROWS), memory, true)}
${keyTable("Biggest keys", report.biggest, false)}
${keyTable("Hottest keys", report.hottest, true)}
<div class="columns">${groups("Types", "Type", report.types, memory)}${groups("Encodings in the file", "Encoding", report.encodings, memory)}
${groups("Time until expiry", "Expires in", report.expiry, memory)}${groups("Time since last use", "Idle for", report.idle, memory)}
${groups("Databases", "DB", report.databases, memory)}</div></main>
<footer>${[describeModel(report), ...report.notes].join(" ")}</footer>
<script>${new Html(SCRIPT)}</script></body></html>
`.text;
}
