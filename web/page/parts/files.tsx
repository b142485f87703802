import type { ComponentChildren, JSX } from "preact";

interface Props {
  children: ComponentChildren;
  kind?: "primary" | "plain";
  onFile(file: File): void;
}

export function PickFile({ children, kind = "plain", onFile }: Props): JSX.Element {
  const take = ({ currentTarget: input }: { currentTarget: HTMLInputElement }): void => {
    if (input.files?.[0]) onFile(input.files[0]);
    // The same file may be chosen again.
    input.value = "";
  };
  return (
    <label class={`pick ${kind}`}>
      {children}
      <input type="file" onChange={take} />
    </label>
  );
}

const KEPT_MS = 60_000;

export function download(file: File): void {
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement("a"), { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
}
