// Where the checkout and the machine's programs are.
import { existsSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../../", import.meta.url));

/** The path of a program, by its name or its path. */
export function which(tool) {
  const folders = tool.includes("/") ? ["."] : (process.env.PATH ?? "").split(delimiter);
  return folders.map((folder) => resolve(folder, tool)).find((path) => existsSync(path));
}
