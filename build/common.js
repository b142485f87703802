import { readdirSync, readFileSync } from "node:fs";

const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));

export const COMMON = {
  bundle: true,
  minify: true,
  metafile: true,
  external: Object.keys(dependencies),
  logLevel: "warning",
};

/** The notices of the packages that went into a bundle. */
export function licencesOf({ inputs }) {
  const folders = new Set(
    Object.keys(inputs).flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
  );
  const licence = (folder) => `${folder}/${readdirSync(folder).find((name) => name.startsWith("LICENSE"))}`;
  const notice = (folder) => `${folder.split("node_modules/").pop()}\n\n${readFileSync(licence(folder), "utf8")}`;
  return [...folders].map(notice).join("\n\n");
}
