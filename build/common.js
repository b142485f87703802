import { readdirSync, readFileSync } from "node:fs";

const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));

export const COMMON = {
  bundle: true,
  minify: true,
  metafile: true,
  external: Object.keys(dependencies),
  logLevel: "warning",
};

/** On Node, Buffer's native methods are much of the speed. A browser gets the `buffer` package in its place. */
export const FOR_BROWSERS = {
  platform: "browser",
  inject: ["build/buffer.js"],
  alias: { "node:string_decoder": "./build/empty.js" },
};

/** The notices of the packages that went into a bundle. */
export function licencesOf({ inputs }) {
  const folders = new Set(
    Object.keys(inputs).flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
  );
  const licence = (folder) => `${folder}/${readdirSync(folder).find((name) => /^licen[cs]e/i.test(name))}`;
  const notice = (folder) => `${folder.split("node_modules/").pop()}\n\n${readFileSync(licence(folder), "utf8")}`;
  return [...folders].map(notice).join("\n\n");
}
