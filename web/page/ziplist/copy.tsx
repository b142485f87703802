import type { JSX } from "preact";
import { useMemo, useRef, useState } from "preact/hooks";
import { invalid } from "../../../src/core/faults/fault.js";
import { quoteBytes } from "../../../src/core/filter/names.js";
import { stringify } from "../../../src/formats/json/write-string.js";
import { decodeZiplist } from "../../../src/formats/ziplist/document.js";
import { toPayload } from "../../../src/jobs/ziplist/output.js";
import { Problem } from "../parts/text.js";
import type { Sheet } from "./sheet.js";

function payloadOf({ nodes, type, whole, payload }: Sheet): string {
  if (!whole) throw invalid("only the first nodes of this list are open, so a payload would lose the rest");
  if (payload?.checksumFault) throw invalid("a new checksum would hide the damage. Apply the repair first");
  return quoteBytes(toPayload(nodes, type));
}

const FORMS: Record<string, { of(sheet: Sheet): string; note: string }> = {
  Hex: { of: ({ nodes, node }) => nodes[node].toString("hex"), note: "The bytes above, as they are." },
  JSON: {
    of: ({ nodes, node }) => stringify(decodeZiplist(nodes[node])),
    note: "`rdbkit ziplist encode` makes the same bytes of it.",
  },
  "RESTORE payload": { of: payloadOf, note: "The whole key. In redis-cli, type RESTORE mykey 0 and paste it." },
};

export function Copy({ sheet }: { sheet: Sheet }): JSX.Element {
  const [form, setForm] = useState("Hex");
  const [copied, setCopied] = useState<string>();
  const area = useRef<HTMLTextAreaElement>(null);
  const text = useMemo(() => {
    try {
      return FORMS[form].of(sheet);
    } catch (error) {
      return error as Error;
    }
  }, [form, sheet]);
  const copy = async (value: string): Promise<void> => {
    // Where the clipboard is refused, the selection is left for the person to copy.
    area.current?.select();
    await navigator.clipboard?.writeText(value).then(
      () => setCopied(value),
      () => {},
    );
  };
  return (
    <section class="copy">
      <div class="buttons">
        <h2>Copy as</h2>
        {Object.keys(FORMS).map((name) => (
          <button type="button" class="plain" aria-pressed={name === form} onClick={() => setForm(name)}>
            {name}
          </button>
        ))}
      </div>
      {typeof text !== "string" ? (
        <Problem failure={text} />
      ) : (
        <>
          <textarea ref={area} readOnly rows={3} aria-label="The result" value={text} />
          <div class="buttons">
            <button type="button" class="primary" onClick={() => copy(text)}>
              Copy
            </button>
            <small role="status">{copied === text ? "Copied." : FORMS[form].note.replaceAll("`", "")}</small>
          </div>
        </>
      )}
    </section>
  );
}
