/** The report's figures, charts and tables, for its own page and for that of `rdbkit web`. */
import { byteSize, grouped, percent } from "../../../core/faults/numbers.js";
import { shownName } from "../../../core/names/names.js";
import { describeModel, describeUsedMemory, namedSpans, signed } from "../describe.js";
import type { StatsReport } from "../report.js";
import type { Links } from "./links.js";
import { type Html, html } from "./markup.js";
import { changeTable, fileTable, groupTable, keyTable, patternTable, type Rows } from "./tables.js";
import { treemapViews, zoomsByPattern, zoomsOf } from "./treemap.js";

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

export function reportBody(report: StatsReport, links: Links, namesFlags = true): Html {
  const { memory, keys, files, since } = report;
  const zooms = zoomsOf(report.prefixTree);
  const byPattern = zoomsByPattern(zooms);
  const rows: Rows = { links, zoomsOf: (pattern) => byPattern.get(pattern) };
  const advice = report.advice.map(
    ({ message, examples }) =>
      html`<li>${message} <small>Such as ${examples.map((example, i) => html`${i > 0 && ", "}<code>${links.key(example)}</code>`)}</small></li>`,
  );
  const tags = report.hashTags.map((tag) => ({ ...tag, name: `{${shownName(tag.name)}}` }));
  const notes = [describeModel(report, namesFlags), describeUsedMemory(report) ?? [], report.notes].flat();
  return html`<div class="report"><dl>${figuresOf(report)}</dl>
${fileTable(report)}
${keys > 0 && html`<section><h2>Memory by prefix<span class="hint">Choose a tile to zoom in; the tables follow. <span class="minor">Escape zooms out.</span></span></h2>${treemapViews(zooms, report.prefixes, links)}</section>`}
${patternTable(report, rows)}
${since && [changeTable("Keys that grew", since.grown, rows), changeTable("Keys that shrank", since.shrunk, rows)]}
${keyTable("Biggest keys", report.biggest, false, rows)}
${keyTable("Hottest keys", report.hottest, true, rows)}
${advice.length > 0 && html`<section><h2>Advice<span class="hint unzoomed"></span></h2><ul>${advice}</ul></section>`}
<div class="columns">${groupTable("Types", "Type", report.types, memory)}${groupTable("Encodings in the file", "Encoding", report.encodings, memory)}
${groupTable("Time until expiry", "Expires in", namedSpans(report.expiry), memory)}${groupTable("Time since last use", "Idle for", namedSpans(report.idle), memory)}
${files.length > 1 && groupTable("Heaviest slots", "Slot", report.slots, memory)}${groupTable("Heaviest hash tags", "Tag", tags, memory)}
${groupTable("Databases", "DB", report.databases, memory)}</div></div>
<footer>${notes.map((note) => html`<p>${note}</p>`)}</footer>`;
}
