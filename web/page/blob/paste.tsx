import type { JSX } from "preact";
import { useRef } from "preact/hooks";
import { PickFile } from "../parts/files.js";
import { examples } from "./examples.js";
import type { Opening } from "./sheet.js";

export function Paste({ onOpen }: { onOpen(opening: Opening): void }): JSX.Element {
  const area = useRef<HTMLTextAreaElement>(null);
  const open = (): void => onOpen({ file: new Blob([area.current?.value ?? ""]) });
  return (
    <section class="paste">
      <textarea
        ref={area}
        rows={2}
        aria-label="A blob to open"
        placeholder="Paste hex, a DUMP payload, gdb output or a server's log"
        spellcheck={false}
        autocapitalize="off"
        onInput={({ inputType }) => inputType === "insertFromPaste" && open()}
      />
      <div class="buttons">
        <button type="button" class="primary" onClick={open}>
          Open
        </button>
        <PickFile onFile={(file) => onOpen({ file })}>Choose a file</PickFile>
        <div class="buttons">
          <small>Examples:</small>
          {examples().map((example) => (
            <button type="button" class="link" onClick={() => onOpen(example)}>
              {example.name}
            </button>
          ))}
        </div>
      </div>
    </section>
  );
}
