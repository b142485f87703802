import type { JSX } from "preact";
import { useMemo, useRef, useState } from "preact/hooks";
import { invalid } from "../../../src/core/faults/fault.js";
import { quoteBytes } from "../../../src/core/names/names.js";
import { decodeBlob } from "../../../src/formats/blob/document.js";
import { stringify } from "../../../src/formats/json/write-string.js";
import { type BlobType, oldestHeaderFor } from "../../../src/jobs/ziplist/blob-value.js";
import { payloadOf, toPayload } from "../../../src/jobs/ziplist/output.js";
import { download } from "../parts/files.js";
import { Problem } from "../parts/text.js";
import type { Sheet } from "./sheet.js";

const PAYLOAD_FILE = "key.dump";
/** redis-cli cuts a typed line at 4,096 characters, and the command needs some. */
const LONGEST_PASTE = 3800;

function restorable({ value, blob, isBare, whole, payload }: Sheet): Buffer {
  if (!whole) throw invalid("only the first nodes of this key are open, so a payload would lose the rest");
  if (payload?.footerFault) throw invalid("a new checksum would hide the damage. Apply the repair first");
  if (isBare) return toPayload(blob.kind, [blob.bytes], value.key.type as BlobType);
  return payloadOf(value, payload ? undefined : oldestHeaderFor(value.key.rdbType).version);
}

const FORMS: Record<string, { of(sheet: Sheet): string; note(text: string, kind: string): string }> = {
  Hex: { of: ({ blob }) => blob.bytes.toString("hex"), note: () => "The bytes above, as they are." },
  JSON: {
    of: ({ blob }) => stringify(decodeBlob(blob.kind, blob.bytes)),
    note: (_, kind) => `rdbkit ${kind} encode makes the same bytes of it.`,
  },
  "RESTORE payload": {
    of: (sheet) => quoteBytes(restorable(sheet)),
    note: ({ length }) =>
      length > LONGEST_PASTE
        ? `The whole key, too long for redis-cli's prompt. Download it, and run: redis-cli -x RESTORE mykey 0 < ${PAYLOAD_FILE}`
        : "The whole key. In redis-cli, type RESTORE mykey 0 and paste it.",
  },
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
            {form === "RESTORE payload" && (
              <button
                type="button"
                class="plain"
                onClick={() => download(new File([new Uint8Array(restorable(sheet))], PAYLOAD_FILE))}
              >
                Download
              </button>
            )}
            <small role="status">{copied === text ? "Copied." : FORMS[form].note(text, sheet.blob.kind)}</small>
          </div>
        </>
      )}
    </section>
  );
}
