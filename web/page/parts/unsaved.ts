/** Asks before work that is not saved is thrown away. */
import { useLayoutEffect } from "preact/hooks";

const QUESTIONS = {
  changes: "The dump has changes that you have not downloaded.",
  editor: "The key that you are editing is not saved.",
  blob: "The blob has changes that are not saved to its key.",
};
type Work = keyof typeof QUESTIONS;

const unsaved = new Set<Work>();

const holdPage = (event: Event): void => event.preventDefault();

export function useUnsaved(work: Work, isUnsaved: boolean): void {
  useLayoutEffect(() => {
    if (!isUnsaved) return;
    unsaved.add(work);
    addEventListener("beforeunload", holdPage);
    return () => {
      unsaved.delete(work);
      if (unsaved.size === 0) removeEventListener("beforeunload", holdPage);
    };
  }, [isUnsaved]);
}

/** Whether to go on with a step that ends this work; by default, all of it. */
export function mayDiscard(only?: Work, question = "Go on, and lose that?"): boolean {
  const work = [...unsaved].find((each) => each === (only ?? each));
  return work === undefined || confirm(`${QUESTIONS[work]} ${question}`);
}
