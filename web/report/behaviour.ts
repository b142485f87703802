/** The report's behaviour: it chooses which view of the treemap and which rows are shown, and sorts tables. */

const SHOWN = ".view:not([hidden])";

/** Keeps the rows of the patterns and keys under a view, and says so beside their tables' titles. */
function narrowTables(id: string, name: string): void {
  document.querySelector(".report")?.classList.toggle("zoomed", id !== "0");
  for (const scope of document.querySelectorAll(".scope")) {
    const section = scope.closest("section") as HTMLElement;
    const rows = [...section.querySelectorAll<HTMLElement>("tbody tr")];
    for (const row of rows) row.hidden = !row.dataset.in?.split(" ").includes(id);
    section.hidden = rows.every((row) => row.hidden);
    scope.textContent = id === "0" ? "" : `in ${name}`;
  }
}

function zoom(id: string): void {
  const from = document.querySelector<HTMLElement>(SHOWN);
  const to = document.getElementById(`view${id}`);
  if (!from || !to) return;
  from.hidden = true;
  to.hidden = false;
  narrowTables(id, to.querySelector("nav b")?.textContent ?? "");
  const cameFrom = to.querySelector<HTMLElement>(`.tile[data-view="${from.id.slice("view".length)}"]`);
  (cameFrom ?? to.querySelector<HTMLElement>(".tile, .card"))?.focus({ preventScroll: true });
}

function sort(heading: HTMLTableCellElement): void {
  const body = heading.closest("table")?.tBodies[0];
  if (!body) return;
  const isText = heading.classList.contains("text");
  const current = heading.getAttribute("aria-sort");
  const ascending = current ? current === "descending" : isText;
  for (const other of heading.parentElement?.children ?? []) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const compare = (...rows: HTMLTableRowElement[]): number => {
    const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
    return isText
      ? a.textContent.localeCompare(b.textContent, undefined, { numeric: true })
      : Number(a.dataset.value) - Number(b.dataset.value);
  };
  body.append(...[...body.rows].sort((a, b) => (ascending ? compare(a, b) : compare(b, a))));
}

export function onReportClick({ target }: MouseEvent): void {
  const button = (target as Element).closest("button");
  const heading = button?.closest("th");
  if (button?.dataset.view) zoom(button.dataset.view);
  else if (heading) sort(heading);
}

export function onReportKey({ key }: KeyboardEvent): void {
  if (key === "Escape") document.querySelector<HTMLElement>(`${SHOWN} nav button:last-of-type`)?.click();
}
