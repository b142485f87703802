/** One dump: its verdict, and then its report and its keys, or its damage. */
import type { JSX } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { printable } from "../../../src/core/faults/fault.js";
import { byteSize } from "../../../src/core/faults/numbers.js";
import { shellWord } from "../../../src/run/shell.js";
import { PickFile } from "../parts/files.js";
import { useJob, Working } from "../parts/job.js";
import { goTo, type Tab } from "../parts/tabs.js";
import { Command, Problem } from "../parts/text.js";
import { callOnce, Reader } from "../worker/reader.js";
import type { Opening } from "../ziplist/sheet.js";
import { Damage } from "./damage.js";
import { Keys, type Scope } from "./keys.js";
import { Report } from "./report.js";
import { Verdict } from "./verdict.js";

interface Props {
  file: File;
  tab: Tab;
  onOpen(file: File | undefined): void;
  onKeys(hasKeys: boolean): void;
  onZiplist(opening: Opening): void;
}

export function OpenDump({ file, tab, onOpen, onKeys, onZiplist }: Props): JSX.Element {
  const reader = useMemo(() => new Reader(), []);
  useEffect(() => () => reader.close(), []);
  const check = useJob(file, (input, options) => callOnce("check", input, options));
  const checked = check.result;
  const sound = checked?.word === "Sound" && !checked.unsupported;
  // Gzip that is too large to check can still be read from start to end.
  const readable = check.failure?.code === "limit" || (sound && checked.hasSnapshot);
  const measure = useJob(readable ? file : undefined, (input, options) => reader.call("measure", input, options));
  const measured = measure.result;
  useEffect(() => onKeys(measured !== undefined), [measured]);
  const [scope, setScope] = useState<Scope>({});

  const close = (): void => onOpen(undefined);
  const showKeys = (next: Scope): void => {
    setScope(next);
    goTo("keys");
  };
  return (
    <>
      <div class="stack" hidden={tab !== "dump"}>
        <div class="file">
          <p>
            {measured?.source ?? printable(file.name)} · {byteSize(file.size)}
          </p>
          <PickFile onFile={onOpen}>Open another</PickFile>
          <button type="button" class="plain" onClick={close}>
            Close
          </button>
        </div>
        <Working label="Checking" job={check} onCancel={close} />
        {check.failure && (
          <section class="verdict unknown">
            <h1>Not checked</h1>
            <Problem failure={check.failure} command={`rdbkit check ${shellWord(file.name)}`} />
          </section>
        )}
        {checked && <Verdict checked={checked} />}
        {checked?.word === "Damaged" && !checked.unsupported && file.size > 0 && (
          <Damage file={file} checked={checked} onOpen={onOpen} />
        )}
        {sound && !checked.hasSnapshot && (
          <section>
            It has only commands, and a server has to run them to make its keys. This does that, and writes a dump that
            opens here:
            <Command text={`rdbkit convert ${shellWord(file.name)} --replay -o dump.rdb`} />
          </section>
        )}
        {checked?.unsupported?.found === "payload" && (
          <div class="buttons">
            <button type="button" class="primary" onClick={() => onZiplist({ file })}>
              Open it as a ziplist
            </button>
          </div>
        )}
        <Working label="Measuring" job={measure} onCancel={close} />
        {measure.failure && <Problem failure={measure.failure} />}
        {measured && <Report measured={measured} onScope={showKeys} />}
      </div>
      {measured && (
        <div hidden={tab !== "keys"}>
          <Keys reader={reader} fileName={file.name} scope={scope} onScope={setScope} onZiplist={onZiplist} />
        </div>
      )}
    </>
  );
}
