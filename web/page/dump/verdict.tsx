import type { JSX } from "preact";
import { describeFault } from "../../../src/core/faults/fault.js";
import { count } from "../../../src/core/faults/numbers.js";
import { Command, FaultList, sentence } from "../parts/text.js";
import type { Checked } from "../worker/calls.js";

export function Verdict({ checked }: { checked: Checked }): JSX.Element {
  const { word, summary, faults, warnings, undo, unsupported } = checked;
  return (
    <section class={`verdict ${unsupported ? "unknown" : word === "Sound" ? "good" : "bad"}`}>
      <h1>{unsupported ? "Not supported" : word}</h1>
      <p role="status">{sentence(unsupported ? describeFault(unsupported) : summary)}</p>
      {word === "Not a dump" && !unsupported && <p class="whole">{sentence(faults[0].message)}</p>}
      {undo && (
        <p class="whole">
          {undo.text}: <Command text={undo.command} />
        </p>
      )}
      <FaultList summary={count(warnings.length, "warning")} faults={warnings} />
    </section>
  );
}
