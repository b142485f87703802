import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { printable } from "../../../src/core/faults/fault.js";
import { MEMORY_ONLY_LIMIT } from "../../../src/core/io/spool.js";
import { stringify } from "../../../src/formats/json/write-string.js";
import type { Advice } from "../../../src/jobs/check/verdict.js";
import { shellWord } from "../../../src/run/shell.js";
import { download, PickFile } from "../parts/files.js";
import { useJob, Working } from "../parts/job.js";
import { Command, limitText, Problem, sentence } from "../parts/text.js";
import { callOnce } from "../worker/reader.js";
import { Outcome } from "./outcome.js";

interface Props {
  file: File;
  aof: boolean;
  /** Unpacked. */
  size: number;
  advice: Advice;
  onOpen(file: File): void;
}

export function Repair({ file, aof, size, advice, onOpen }: Props): JSX.Element {
  const [others, setOthers] = useState<File[]>([]);
  const [asked, setAsked] = useState<{ file: File; aof: boolean; others: File[] }>();
  const job = useJob(asked, (input, options) => callOnce("repair", input, options));
  const { report, file: fixed } = job.result ?? {};
  useEffect(() => {
    if (fixed) download(fixed);
  }, [fixed]);
  const start = useRef<HTMLButtonElement>(null);
  const remove = (gone: File): void => {
    setOthers(others.filter((other) => other !== gone));
    if (job.failure) setAsked(undefined);
    start.current?.focus();
  };
  const command = advice.command + others.map(({ name }) => ` --with ${shellWord(name)}`).join("");

  return (
    <section class="repair">
      <h2>What can be saved</h2>
      <p>{sentence(advice.text)}</p>
      {size > MEMORY_ONLY_LIMIT ? (
        <p>
          This page repairs files of up to {limitText(MEMORY_ONLY_LIMIT)}. For this one, run:{" "}
          <Command text={advice.command} />
        </p>
      ) : (
        <div class="buttons">
          <button ref={start} type="button" class="primary" onClick={() => setAsked({ file, aof, others })}>
            Repair and download
          </button>
          {!aof && <PickFile onFile={(other) => setOthers([...others, other])}>Add another copy or a backup</PickFile>}
          <small>Your file is not changed.</small>
        </div>
      )}
      {others.map((other) => (
        <p>
          With {printable(other.name)}{" "}
          <button
            type="button"
            class="link"
            aria-label={`Remove ${printable(other.name)}`}
            onClick={() => remove(other)}
          >
            Remove
          </button>
        </p>
      ))}
      <Working label="Repairing" job={job} onCancel={() => setAsked(undefined)} />
      {job.failure && <Problem failure={job.failure} command={command} />}
      {report && (
        <Outcome report={report} file={fixed} aof={aof}>
          {fixed && (
            <div class="buttons">
              <button type="button" class="plain" onClick={() => onOpen(fixed)}>
                Open {printable(fixed.name)}
              </button>
              <button
                type="button"
                class="plain"
                onClick={() => download(new File([`${stringify(report)}\n`], `${fixed.name}.json`))}
              >
                Download the whole report
              </button>
            </div>
          )}
        </Outcome>
      )}
    </section>
  );
}
