/** The report as one page that loads nothing. Its policy lets only its own script run. */

import { SCRIPT, SCRIPT_HASH, STYLE } from "#report";
import { byteSize, count, grouped, percent } from "../../../../core/faults/numbers.js";
import { shownName } from "../../../../core/filter/names.js";
import { describeGrowth, describeModel, describeSource, describeUsedMemory, signed } from "../describe.js";
import type { StatsReport } from "../report.js";
import { Html, html, shortened } from "./markup.js";
import { changeTable, fileTable, groupTable, keyTable, patternTable } from "./tables.js";
import { treemapViews } from "./treemap.js";
import { zoomsByPattern, zoomsOf } from "./zooms.js";

function figuresOf({ memory, keys, keysWithoutExpiry, usedMemory, since, biggest }: StatsReport): Html[] {
  const figures = {
    Memory: byteSize(memory),
    Growth: since && signed(memory - since.memory, byteSize),
    "Server's used-mem": usedMemory !== undefined && byteSize(usedMemory),
    Keys: grouped(keys),
    "Keys without expiry": percent(keysWithoutExpiry, keys),
    "Biggest key": byteSize(biggest[0]?.memory ?? 0),
  };
  return Object.entries(figures).flatMap(([name, value]) =>
    value ? html`<div><dt>${name}</dt><dd>${value}</dd></div>` : [],
  );
}

export function statsPage(report: StatsReport): string {
  const { memory, keys, files, since } = report;
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${SCRIPT_HASH}'`;
  const zooms = zoomsOf(report.prefixTree);
  const byPattern = zoomsByPattern(zooms);
  const within = (pattern: string): string | undefined => byPattern.get(pattern);
  const advice = report.advice.map(
    ({ message, examples }) =>
      html`<li>${message} <small>Such as ${examples.map(({ key }, i) => html`${i > 0 && ", "}<code>${shortened(shownName(key))}</code>`)}</small></li>`,
  );
  const tags = report.hashTags.map((tag) => ({ ...tag, name: `{${shownName(tag.name)}}` }));
  const notes = [describeModel(report), describeUsedMemory(report) ?? [], report.notes].flat();
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>Where the memory goes: ${files.length === 1 ? files[0].file : count(files.length, "dump")}</title>
<style>${new Html(STYLE)}</style></head>
<body><header><h1>Where the memory goes</h1><p>${describeSource(report)}</p>
${since && html`<p>Since ${describeSource(since)}. <b>${describeGrowth(report, since)}.</b></p>`}</header>
<main><dl>${figuresOf(report)}</dl>
${fileTable(report)}
${keys > 0 && html`<section><h2>Memory by prefix<span class="hint">Choose a tile to zoom in; the tables follow. <span class="minor">Escape zooms out.</span></span></h2>${treemapViews(zooms, report.prefixes)}</section>`}
${patternTable(report, within)}
${since && [changeTable("Keys that grew", since.grown, within), changeTable("Keys that shrank", since.shrunk, within)]}
${keyTable("Biggest keys", report.biggest, false, within)}
${keyTable("Hottest keys", report.hottest, true, within)}
${advice.length > 0 && html`<section><h2>Advice<span class="hint unzoomed"></span></h2><ul>${advice}</ul></section>`}
<div class="columns">${groupTable("Types", "Type", report.types, memory)}${groupTable("Encodings in the file", "Encoding", report.encodings, memory)}
${groupTable("Time until expiry", "Expires in", report.expiry, memory)}${groupTable("Time since last use", "Idle for", report.idle, memory)}
${files.length > 1 && groupTable("Heaviest slots", "Slot", report.slots, memory)}${groupTable("Heaviest hash tags", "Tag", tags, memory)}
${groupTable("Databases", "DB", report.databases, memory)}</div></main>
<footer>${notes.map((note) => html`<p>${note}</p>`)}</footer>
<script>${new Html(SCRIPT)}</script></body></html>
`.text;
}
