/** The report as one page that loads nothing. Its policy lets only its own script run. */

import { SCRIPT, SCRIPT_HASH, STYLE } from "#report";
import { count } from "../../../core/faults/numbers.js";
import { describeGrowth, describeSource } from "../describe.js";
import type { StatsReport } from "../report.js";
import { reportBody } from "./body.js";
import { NO_LINKS } from "./links.js";
import { Html, html } from "./markup.js";

export function statsPage(report: StatsReport): string {
  const { files, since } = report;
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${SCRIPT_HASH}'`;
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>Where the memory goes: ${files.length === 1 ? files[0].file : count(files.length, "dump")}</title>
<style>${new Html(STYLE)}</style></head>
<body><header><h1>Where the memory goes</h1><p>${describeSource(report)}</p>
${since && html`<p>Since ${describeSource(since)}. <b>${describeGrowth(report, since)}.</b></p>`}</header>
<main>${reportBody(report, NO_LINKS)}</main>
<script>${new Html(SCRIPT)}</script></body></html>
`.text;
}
