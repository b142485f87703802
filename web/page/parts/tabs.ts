import { useEffect, useState } from "preact/hooks";

export type Tab = "dump" | "keys" | "ziplist";

const current = (): Tab => (/^#(keys|ziplist)$/.exec(location.hash)?.[1] as Tab | undefined) ?? "dump";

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
