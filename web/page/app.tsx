import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { Lab } from "./blob/lab.js";
import { isWholeDump, type Opening } from "./blob/sheet.js";
import { OpenDump } from "./dump/open-dump.js";
import { Start } from "./dump/start.js";
import { goTo, type Tab, useTab } from "./parts/tabs.js";
import { mayDiscard } from "./parts/unsaved.js";

const TITLES: Record<Tab, string> = { dump: "Dump", keys: "Keys", blob: "Blob" };

/** True while a file is held over the page. */
function useDrop(onFile: (file: File) => void): boolean {
  const [over, setOver] = useState(false);
  useEffect(() => {
    const follow = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      setOver(event.type === "dragover" || (event.type === "dragleave" && event.relatedTarget !== null));
      const file = event.dataTransfer.files[0];
      if (event.type === "drop" && file) onFile(file);
    };
    const types = ["dragover", "dragleave", "drop"] as const;
    for (const type of types) addEventListener(type, follow);
    return () => {
      for (const type of types) removeEventListener(type, follow);
    };
  }, [onFile]);
  return over;
}

export function App(): JSX.Element {
  const [dump, setDump] = useState<{ file: File; id: number }>();
  const [opening, setOpening] = useState<Opening>();
  const [hasKeys, setHasKeys] = useState(false);
  const wanted = useTab();
  const tab = wanted === "keys" && !hasKeys ? "dump" : wanted;

  const openDump = (file: File | undefined): void => {
    if (!mayDiscard()) return;
    setOpening((before) => (before?.home ? undefined : before));
    setHasKeys(false);
    setDump((before) => file && { file, id: (before?.id ?? 0) + 1 });
    goTo("dump");
  };
  const openBlob = (next: Opening): void => {
    setOpening(next);
    goTo("blob");
  };
  const openEither = async (next: Opening): Promise<void> =>
    "file" in next && next.file instanceof File && (await isWholeDump(next.file))
      ? openDump(next.file)
      : void (mayDiscard("blob") && openBlob(next));
  const over = useDrop((file) => (tab === "blob" ? openEither({ file }) : openDump(file)));

  // What had the focus may just have been hidden.
  const main = useRef<HTMLElement>(null);
  const started = useRef(false);
  useLayoutEffect(() => {
    scrollTo(0, 0);
    if (started.current && !document.activeElement?.closest("header")) main.current?.focus({ preventScroll: true });
    started.current = true;
  }, [tab, dump]);

  return (
    <div class={over ? "dropping" : ""}>
      <header class="top">
        <b>rdbkit</b>
        <nav aria-label="Views">
          {(["dump", "keys", "blob"] as const).map(
            (each) =>
              (each !== "keys" || hasKeys) && (
                <a href={`#${each}`} aria-current={each === tab ? "page" : undefined}>
                  {TITLES[each]}
                </a>
              ),
          )}
        </nav>
        <small>Nothing leaves this machine.</small>
      </header>
      <main ref={main} tabIndex={-1}>
        {dump ? (
          <OpenDump key={dump.id} file={dump.file} tab={tab} onOpen={openDump} onKeys={setHasKeys} onBlob={openBlob} />
        ) : (
          tab === "dump" && <Start onOpen={openDump} />
        )}
        <div hidden={tab !== "blob"}>
          <Lab opening={opening} onOpen={openEither} />
        </div>
      </main>
    </div>
  );
}
