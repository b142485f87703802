import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { editableText, Problem } from "../parts/text.js";

interface Props {
  label: string;
  value: string;
  /** With no value, it was cancelled. Throws for one that cannot be stored. */
  onDone(value?: string): void;
}

export function EntryEditor({ label, value, onDone }: Props): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  const [failure, setFailure] = useState<Error>();
  useLayoutEffect(() => {
    if (!input.current) return;
    input.current.value = editableText(value);
    input.current.focus();
  }, []);
  const submit = (event: Event): void => {
    event.preventDefault();
    try {
      onDone(input.current?.value ?? "");
    } catch (error) {
      setFailure(error as Error);
    }
  };
  return (
    <form class="editor" onSubmit={submit} onKeyDown={({ key }) => key === "Escape" && onDone()}>
      <label>
        {label} <input ref={input} spellcheck={false} autocomplete="off" autocapitalize="off" />
      </label>
      <button type="submit" class="primary">
        Save
      </button>
      <button type="button" class="plain" onClick={() => onDone()}>
        Cancel
      </button>
      <small>Text or an integer. Write other bytes as $base64:…</small>
      {failure && <Problem failure={failure} />}
    </form>
  );
}
