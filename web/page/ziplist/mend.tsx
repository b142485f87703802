import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import { listing } from "../../../src/core/faults/lines.js";
import { OUTCOMES } from "../../../src/jobs/repair/describe.js";
import { sentence } from "../parts/text.js";
import { proposeRepair, type Sheet } from "./sheet.js";

/** What a repair would do, and the button that does it. */
export function Mend({ sheet, onRepaired }: { sheet: Sheet; onRepaired(sheet: Sheet): void }): JSX.Element {
  const { outcome, changes, repaired } = useMemo(() => proposeRepair(sheet), [sheet]);
  return (
    <div class="mend">
      <div>
        <p>
          <b>Repair, {outcome}:</b> {repaired ? OUTCOMES[outcome] : "nothing could be saved."}
        </p>
        {listing(changes).map((change) => (
          <p class="soft">{sentence(change)}</p>
        ))}
      </div>
      {repaired && (
        <button type="button" class="primary" onClick={() => onRepaired(repaired)}>
          Apply the repair
        </button>
      )}
    </div>
  );
}
