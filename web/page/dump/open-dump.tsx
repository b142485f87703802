/** One dump: its verdict, and then its report and its keys, or its damage. */
import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { invalid, printable } from "../../../src/core/faults/fault.js";
import { byteSize } from "../../../src/core/faults/numbers.js";
import { MEMORY_ONLY_LIMIT } from "../../../src/core/io/spool.js";
import { inspectCommand } from "../../../src/jobs/ziplist/find-key.js";
import { shellWord } from "../../../src/run/shell.js";
import type { Change } from "../../browse/downloads.js";
import type { Home, Loader, Opening } from "../blob/sheet.js";
import { PickFile } from "../parts/files.js";
import { useJob, Working } from "../parts/job.js";
import { goTo, type Tab } from "../parts/tabs.js";
import { Command, limitText, Problem } from "../parts/text.js";
import type { Checked } from "../worker/calls.js";
import { callOnce, Reader } from "../worker/reader.js";
import { ChangeList, placeOf, useChanges } from "./changes.js";
import { Damage } from "./damage.js";
import { Keys, type Scope } from "./keys.js";
import { Report } from "./report.js";
import { Verdict } from "./verdict.js";

interface Props {
  file: File;
  tab: Tab;
  onOpen(file: File | undefined): void;
  onKeys(hasKeys: boolean): void;
  onBlob(opening: Opening): void;
}

function obstacleToEditing(checked: Checked | undefined): string | undefined {
  if (!checked || checked.map.size > MEMORY_ONLY_LIMIT)
    return `This page edits dumps of up to ${limitText(MEMORY_ONLY_LIMIT)}.`;
  if (checked.isAof) return "This page does not edit an AOF, whose commands may change a key again.";
  return checked.canBeEdited ? undefined : "To edit this dump, repair it first and open the repaired file.";
}

export function OpenDump({ file, tab, onOpen, onKeys, onBlob }: Props): JSX.Element {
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
  const changes = useChanges(reader);
  const obstacle = obstacleToEditing(checked);

  const notifyBlob = useRef<() => unknown>(() => {});
  useEffect(() => void notifyBlob.current(), [changes.steps]);
  const showBytes = (origin: Change["origin"]): void => {
    let known: Change | undefined;
    const events = new EventTarget();
    notifyBlob.current = () => changes.of(origin) !== known && events.dispatchEvent(new Event("change"));
    const home: Home = {
      obstacle,
      events,
      command: inspectCommand(file.name, { ...origin, kind: "listpack" }),
      async save(value) {
        if (changes.of(origin) !== known) return "the key has changed since its bytes were opened. Open them again";
        const refusal = await changes.edit(origin, { value });
        known = changes.of(origin);
        return refusal?.message;
      },
    };
    const damaged = !measured && checked?.state ? { file, state: checked.state } : undefined;
    const load: Loader = (options) => {
      known = changes.of(origin);
      if (known && !known.result) throw invalid(`the key ${origin.shown} is deleted`);
      return reader.call("stored", { place: placeOf(origin, known), damaged }, options);
    };
    onBlob({ name: changes.of(origin)?.result?.shown ?? origin.shown, load, home });
  };
  const close = (): void => onOpen(undefined);
  const showKeys = (next: Scope): void => {
    setScope(next);
    goTo("keys");
  };
  return (
    <>
      <ChangeList reader={reader} changes={changes} fileName={file.name} onOpen={onOpen} />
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
          <Damage file={file} checked={checked} onOpen={onOpen} onBytes={showBytes} />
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
            <button type="button" class="primary" onClick={() => onBlob({ file })}>
              See its bytes
            </button>
          </div>
        )}
        <Working label="Measuring" job={measure} onCancel={close} />
        {measure.failure && <Problem failure={measure.failure} />}
        {measured && <Report measured={measured} onScope={showKeys} />}
      </div>
      {measured && (
        <div hidden={tab !== "keys"}>
          <Keys
            reader={reader}
            fileName={file.name}
            scope={scope}
            onScope={setScope}
            editing={{ changes, obstacle, onBytes: showBytes }}
          />
        </div>
      )}
    </>
  );
}
