/** The page's style and script. Neither holds anything from a dump. */

export const STYLE = `
:root { color-scheme: light dark; --page: #f6f5f2; --card: #fff; --ink: #1d2127; --soft: #5d6672; --line: #e4e2dc;
  --accent: #b8352b; --bar: #d9685c; --tile-light: 84%; --tile-colour: 58%; }
@media (prefers-color-scheme: dark) { :root { --page: #14161a; --card: #1d2026; --ink: #e9e8e4; --soft: #a0a8b4;
  --line: #2f343c; --accent: #ff8a7d; --bar: #c8574c; --tile-light: 28%; --tile-colour: 36%; } }
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 32px 24px 48px; max-width: 1180px; background: var(--page); color: var(--ink);
  font: 15px/1.45 system-ui, sans-serif; }
h1 { margin: 0; font-size: 28px; letter-spacing: -.02em; }
h2 { margin: 0 0 12px; font-size: 16px; }
header p, footer, .hint, small, dt { color: var(--soft); }
header p { margin: 4px 0 0; overflow-wrap: anywhere; }
.hint { font-weight: 400; font-size: 13px; margin-left: 8px; }
section, dl div { background: var(--card); border: 1px solid var(--line); border-radius: 12px; padding: 18px 20px; min-width: 0; }
main, dl, .columns { display: grid; gap: 16px; }
dl { grid-template-columns: repeat(auto-fit, minmax(160px, 1fr)); margin: 24px 0 0; }
dd { margin: 0; font-size: 26px; font-weight: 650; letter-spacing: -.02em; }
.columns { grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)); }
button { font: inherit; color: inherit; background: none; border: 0; padding: 0; cursor: pointer; }
:focus-visible { outline: 3px solid var(--accent); outline-offset: -3px; z-index: 1; }
nav { margin-bottom: 8px; overflow-wrap: anywhere; }
nav button { color: var(--accent); text-decoration: underline; }
.map { position: relative; height: 400px; margin: -2px; }
.tile { position: absolute; overflow: hidden; text-align: left; border: 2px solid var(--card); border-radius: 8px;
  background: hsl(var(--hue) var(--tile-colour) var(--tile-light)); container-type: size; }
.tile[aria-disabled] { cursor: default; }
.tile[data-view]:hover { filter: brightness(1.06) saturate(1.2); }
.tile span { position: absolute; inset: 8px 10px; }
.tile b, .tile small { display: block; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.tile small { color: inherit; opacity: .8; }
@container (max-width: 56px) or (max-height: 32px) { .tile span { display: none; } }
@container (max-height: 52px) { .tile small { display: none; } }
${[8, 205, 42, 158, 268, 88, 325, 232].map((hue, i) => `.hue${i} { --hue: ${hue}; }`).join("\n")}
.scroll { max-height: 440px; overflow: auto; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 6px 10px; text-align: right; white-space: nowrap; border-bottom: 1px solid var(--line); }
tbody tr:last-child td { border: 0; }
th { position: sticky; top: 0; background: var(--card); color: var(--soft); font-size: 13px; font-weight: 600; }
th[aria-sort=ascending] button::after { content: " ↑"; }
th[aria-sort=descending] button::after { content: " ↓"; }
.text { text-align: left; }
td:first-child { white-space: pre-wrap; overflow-wrap: anywhere; min-width: 9em; }
code, .names td:first-child, .tile b { font-family: ui-monospace, monospace; font-size: 13.5px; }
.share { width: 28%; min-width: 130px; }
.share div { display: grid; grid-template-columns: 1fr 3.4em; gap: 6px; align-items: center; }
.share i { height: 10px; border-radius: 3px; background: var(--bar); }
ul { margin: 0; padding-left: 20px; overflow-wrap: anywhere; }
li + li { margin-top: 8px; }
footer { margin-top: 20px; font-size: 13px; }
`;

export const SCRIPT = `
function zoom(id) {
  const from = document.querySelector(".view:not([hidden])");
  const to = document.getElementById("view" + id);
  from.hidden = true;
  to.hidden = false;
  (to.querySelector('.tile[data-view="' + from.id.slice(4) + '"]') || to.querySelector(".tile")).focus();
}
function sort(heading) {
  const table = heading.closest("table");
  const isText = heading.classList.contains("text");
  const current = heading.getAttribute("aria-sort");
  const ascending = current ? current === "descending" : isText;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const cell = (row) => row.cells[heading.cellIndex];
  const compare = (a, b) => isText
    ? cell(a).textContent.localeCompare(cell(b).textContent, undefined, { numeric: true })
    : cell(a).dataset.value - cell(b).dataset.value;
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => (ascending ? compare(a, b) : compare(b, a))));
}
document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.dataset.view) zoom(button.dataset.view);
  else if (button?.closest("th")) sort(button.closest("th"));
});
document.addEventListener("keydown", ({ key }) => {
  if (key === "Escape") document.querySelector(".view:not([hidden]) nav button:last-of-type")?.click();
});
`;
