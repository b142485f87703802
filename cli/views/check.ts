import { described, type Paint } from "../../src/core/faults/lines.js";
import type { Judgement } from "../../src/jobs/check/verdict.js";

export function checkView({ word, summary, repair, undo, faults, warnings }: Judgement, paint: Paint): string[] {
  return [
    ...described(paint("red", "fault: "), faults),
    ...described(paint("yellow", "warning: "), warnings),
    ...(word === "Sound" ? [] : [""]),
    `${paint(word === "Sound" ? "green" : "red", word)}: ${summary}`,
    ...[repair, undo].flatMap((advice) => (advice ? [`${advice.text}:`, `  ${advice.command}`] : [])),
  ];
}
