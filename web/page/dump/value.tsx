import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { byteSize, count } from "../../../src/core/faults/numbers.js";
import { shownName } from "../../../src/core/names/names.js";
import { shellWord } from "../../../src/run/shell.js";
import type { KeyRow } from "../../browse/key-pages.js";
import { useJob, Working } from "../parts/job.js";
import { Command, Marked, Problem } from "../parts/text.js";
import type { Reader } from "../worker/reader.js";
import type { Opening } from "../ziplist/sheet.js";

interface Props {
  reader: Reader;
  fileName: string;
  row: KeyRow | undefined;
  onCancel(): void;
  onZiplist(opening: Opening): void;
}

export function Value({ reader, fileName, row, onCancel, onZiplist }: Props): JSX.Element {
  const value = useJob(row, ({ offset, db }, options) => reader.call("value", { offset, db }, options));
  const [wanted, setWanted] = useState<KeyRow>();
  const stored = useJob(wanted, ({ offset, db }, options) => reader.call("ziplists", { offset, db }, options));
  useEffect(() => {
    if (stored.result && wanted) onZiplist({ stored: stored.result, name: wanted.shown });
  }, [stored.result]);
  // On a phone it lies below the list.
  const section = useRef<HTMLElement>(null);
  useEffect(() => {
    if (value.result) section.current?.scrollIntoView({ block: "nearest" });
  }, [value.result]);

  const shown = value.result;
  const failure = value.failure ?? stored.failure;
  return (
    <section ref={section} aria-label="Value" class="value">
      {row ? (
        <div class="file">
          <p>
            {row.encoding} · {row.type !== "string" && `${count(row.elements ?? 0, "element")} · `}
            {byteSize(row.memory ?? 0)} of memory
          </p>
          {shown?.inZiplists && (
            <button type="button" class="primary" onClick={() => setWanted({ ...row })}>
              See its bytes
            </button>
          )}
        </div>
      ) : (
        <p class="soft">Choose a key to see its value.</p>
      )}
      <Working label="Reading" job={value} onCancel={onCancel} />
      <Working label="Reading" job={stored} onCancel={() => setWanted(undefined)} />
      {failure && <Problem failure={failure} />}
      {shown && (
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls
        <pre tabIndex={0}>
          <Marked text={shown.text} />
        </pre>
      )}
      {row && shown && !shown.whole && (
        <p>
          This is its start. For all of it:{" "}
          <Command text={`rdbkit get --db ${row.db} -- ${shellWord(fileName)} ${shellWord(shownName(row.key))}`} />
        </p>
      )}
    </section>
  );
}
