import type { JSX } from "preact";
import { describeFault } from "../../../src/core/faults/fault.js";
import { count } from "../../../src/core/faults/numbers.js";
import { OUTCOMES } from "../../../src/jobs/repair/describe.js";
import { useJob } from "../parts/job.js";
import { Problem, sentence } from "../parts/text.js";
import { proposeRepair, type Sheet } from "./sheet.js";

const MOST_LISTED = 5;

/** What a repair would do, and the button that does it. */
export function Mend({ sheet, onRepaired }: { sheet: Sheet; onRepaired(sheet: Sheet): void }): JSX.Element {
  const { result, failure } = useJob(sheet, proposeRepair);
  if (!result) return <div class="mend">{failure ? <Problem failure={failure} /> : "Looking for a repair…"}</div>;
  const { outcome, changes, repaired } = result;
  return (
    <div class="mend">
      <div>
        <p>
          <b>Repair, {outcome}:</b> {repaired ? OUTCOMES[outcome] : "nothing could be saved."}
        </p>
        {changes.slice(0, MOST_LISTED).map((change) => (
          <p class="soft">{sentence(describeFault(change))}</p>
        ))}
        {changes.length > MOST_LISTED && <p class="soft">And {count(changes.length - MOST_LISTED, "more change")}.</p>}
      </div>
      {repaired && (
        <button type="button" class="primary" onClick={() => onRepaired(repaired)}>
          Apply the repair
        </button>
      )}
    </div>
  );
}
