import { described, type Paint } from "../../src/core/faults/lines.js";
import type { Judgement } from "../../src/jobs/check/verdict.js";

export function checkView(judgement: Judgement, paint: Paint): string[] {
  const { word, summary, inspect = [], repair, undo, faults, warnings } = judgement;
  return [
    ...described(paint("red", "fault: "), faults),
    ...described(paint("yellow", "warning: "), warnings),
    ...(word === "Sound" ? [] : [""]),
    `${paint(word === "Sound" ? "green" : "red", word)}: ${summary}`,
    ...(inspect.length > 0 ? ["To see the damage in place:", ...inspect.map((command) => `  ${command}`)] : []),
    ...[repair, undo].flatMap((advice) => (advice ? [`${advice.text}:`, `  ${advice.command}`] : [])),
  ];
}
