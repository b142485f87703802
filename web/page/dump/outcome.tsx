/** What a repair has done: a headline, counts, and tables of the keys that need a look. */
import { type ComponentChildren, Fragment, type JSX } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { printable } from "../../../src/core/faults/fault.js";
import { byteSize, count, grouped } from "../../../src/core/faults/numbers.js";
import type { RepairReport } from "../../../src/recovery/report.js";
import { useJob, Working } from "../parts/job.js";
import { usePages } from "../parts/pager.js";
import { FaultList, Problem, sentence, shortName } from "../parts/text.js";
import { Reader } from "../worker/reader.js";
import { Value } from "./value.js";

const HEADLINES: Record<RepairReport["outcome"], [tone: string, headline: string, meaning: string]> = {
  intact: ["good", "Nothing needed repair", "The file was copied unchanged."],
  exact: ["good", "Restored exactly", "The checksum proves that these are the original bytes."],
  likely: ["unknown", "Probably restored", "Nothing seems to be lost, but no checksum proves it."],
  salvaged: ["unknown", "Salvaged", "A server can load the result, but it is not whole or not proven."],
  failed: ["bad", "Nothing could be saved", "Keep the file, and look for a replica that is still up."],
};
const PAGE = 10;

type Suspect = RepairReport["suspect"][number];

function SuspectValue({
  reader,
  file,
  suspect,
  onCancel,
}: {
  reader: Reader;
  file: File;
  suspect: Suspect;
  onCancel(): void;
}): JSX.Element {
  const found = useJob(suspect, ({ db, key }, options) => reader.call("find", { file, db, key }, options));
  return (
    <>
      <Working label="Reading" job={found} onCancel={onCancel} />
      {found.failure && <Problem failure={found.failure} />}
      {found.result && <Value reader={reader} fileName={file.name} row={found.result} onCancel={onCancel} />}
    </>
  );
}

function Suspects({ suspects, file }: { suspects: Suspect[]; file: File }): JSX.Element {
  const reader = useMemo(() => new Reader(), []);
  useEffect(() => () => reader.close(), []);
  // Keys with a rare reason come first, so that thousands with one reason do not bury them.
  const sorted = useMemo(() => {
    const counts = new Map<string, number>();
    for (const { reason } of suspects) counts.set(reason, (counts.get(reason) ?? 0) + 1);
    return suspects.toSorted((a, b) => Number(counts.get(a.reason)) - Number(counts.get(b.reason)));
  }, [suspects]);
  const { shown, pager } = usePages(sorted, PAGE);
  const [chosen, setChosen] = useState<Suspect>();
  return (
    <>
      <h3>
        Suspect keys<span class="hint">They were saved, but may differ from the original. Choose one to see it.</span>
      </h3>
      <table aria-label="Suspect keys">
        <Head names={["Key", "DB", "Why"]} />
        <tbody>
          {shown.map((suspect) => (
            <Fragment key={suspect}>
              <tr class={suspect === chosen ? "chosen" : ""}>
                <td class="text name">
                  <button
                    type="button"
                    class="link"
                    aria-expanded={suspect === chosen}
                    onClick={() => setChosen(suspect === chosen ? undefined : suspect)}
                  >
                    {shortName(suspect.key)}
                  </button>
                </td>
                <td class="text">{suspect.db}</td>
                <td class="text why">{sentence(suspect.reason)}</td>
              </tr>
              {suspect === chosen && (
                <tr>
                  <td class="text" colSpan={3}>
                    <SuspectValue {...{ reader, file, suspect }} onCancel={() => setChosen(undefined)} />
                  </td>
                </tr>
              )}
            </Fragment>
          ))}
        </tbody>
      </table>
      {pager}
    </>
  );
}

function Head({ names }: { names: string[] }): JSX.Element {
  return (
    <thead>
      <tr>
        {names.map((name) => (
          <th class="text">{name}</th>
        ))}
      </tr>
    </thead>
  );
}

function Lost({ lost }: Pick<RepairReport, "lost">): JSX.Element {
  const { shown, pager } = usePages(lost, PAGE);
  return (
    <>
      <h3>What is lost</h3>
      <table aria-label="What is lost">
        <Head names={["Where", "Size", "What"]} />
        <tbody>
          {shown.map(({ start, end, key, db, reason }) => (
            <tr>
              <td class="text">
                {key === undefined ? `From offset ${grouped(start)}` : <code>{shortName(key)}</code>}
                {key !== undefined && Number(db) > 0 && ` (db ${db})`}
              </td>
              <td class="text">{end > start && byteSize(end - start)}</td>
              <td class="text why">{sentence(reason)}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {pager}
    </>
  );
}

function nextSteps(
  { outcome, keys, expectedKeys = keys, lost, filled, changes, warnings }: RepairReport,
  aof: boolean,
): string[] {
  const isPartial = outcome === "failed" || lost.length > 0 || keys < expectedKeys;
  const steps = [
    aof &&
      outcome !== "failed" &&
      "Stop the server, move its AOF aside, and put the download in its place under the same name.",
    !aof &&
      isPartial &&
      !filled?.length &&
      "To get back what is lost, add another copy or an older backup above, and repair again.",
    changes.some(({ code }) => code === "renamed") &&
      "Some keys have made-up names. Open the repaired file to rename them.",
    warnings.some(({ code }) => code === "database") &&
      "The database of some keys is a guess. SWAPDB or MOVE puts it right.",
  ];
  return steps.filter((step) => step !== false);
}

interface Props {
  report: RepairReport;
  /** The repaired file, if there is one. */
  file: File | undefined;
  aof: boolean;
  /** The buttons, which stand before the tables. */
  children: ComponentChildren;
}

export function Outcome({ report, file, aof, children }: Props): JSX.Element {
  const { outcome, keys, expectedKeys, commands, suspect, filled = [], lost, changes, warnings } = report;
  const [tone, headline, meaning] = HEADLINES[outcome];
  const isShort = expectedKeys !== undefined && keys < expectedKeys;
  const figures = {
    "Keys saved": (!aof || keys > 0) && `${grouped(keys)}${isShort ? ` of ${grouped(expectedKeys)}` : ""}`,
    "Commands saved": commands !== undefined && grouped(commands),
    "From another file": filled.length > 0 && grouped(filled.length),
    "Suspect keys": grouped(suspect.length),
    "Places with a loss": grouped(lost.length),
  };
  const refusal = outcome === "failed" && warnings.find(({ code }) => code === "unsupported");
  return (
    <div class={`outcome ${tone}`}>
      <div role="status">
        <h2>{headline}</h2>
        <p>{refusal ? sentence(printable(refusal.message)) : meaning}</p>
      </div>
      {file && (
        <dl>
          {Object.entries(figures).map(
            ([name, figure]) =>
              figure && (
                <div>
                  <dt>{name}</dt>
                  <dd>{figure}</dd>
                </div>
              ),
          )}
        </dl>
      )}
      {nextSteps(report, aof).map((step) => (
        <p>{step}</p>
      ))}
      {children}
      {file && suspect.length > 0 && <Suspects suspects={suspect} file={file} />}
      {file && lost.length > 0 && <Lost lost={lost} />}
      <FaultList summary={`What was changed (${grouped(changes.length)})`} faults={changes} />
      <FaultList summary={count(warnings.length, "warning")} faults={warnings} />
    </div>
  );
}
