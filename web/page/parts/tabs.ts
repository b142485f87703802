import { useEffect, useState } from "preact/hooks";

export type Tab = "dump" | "keys" | "blob";

/** `#ziplist` is the blob view's earlier address. */
const TABS: Record<string, Tab | undefined> = { "#keys": "keys", "#blob": "blob", "#ziplist": "blob" };

const current = (): Tab => TABS[location.hash] ?? "dump";

/** The tab is in the address, so that the browser's Back goes to the one before. */
export function useTab(): Tab {
  const [tab, setTab] = useState(current);
  useEffect(() => {
    const follow = (): void => setTab(current());
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return tab;
}

export function goTo(tab: Tab): void {
  location.hash = tab;
}
