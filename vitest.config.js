import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const source = [
  { find: /^#src\/(.*)\.js$/, replacement: `${here("src/")}$1.ts` },
  { find: /^#browse\/(.*)\.js$/, replacement: `${here("web/browse/")}$1.ts` },
];

/** These take rooms of the kernel's memory for good, or need them free, so each gets a process of its own. */
const ISOLATED = "test/core/kernel/**/*.test.js";

/** The longest file starts first, or the other workers would end up waiting for it. */
class RoadsFirst extends BaseSequencer {
  async sort(specs) {
    const isRoads = ({ moduleId }) => Number(moduleId.endsWith("/roads.test.js"));
    return (await super.sort(specs)).sort((a, b) => isRoads(b) - isRoads(a));
  }
}

// `npx vitest run FILE` tests the source as it stands. The modes `quick` and `long` test dist/, which is what users run.
export default defineConfig(({ mode }) => {
  const exclude = [ISOLATED, ...(mode === "quick" ? ["test/long/**"] : [])];
  const project = (name, files) => ({
    resolve: { alias: mode === "quick" || mode === "long" ? [] : source },
    test: {
      name,
      ...files,
      env: mode === "long" ? { RDBKIT_LONG: "1" } : {},
      testTimeout: 180_000,
      hookTimeout: 60_000,
      server: { deps: { external: [/\/dist\//] } },
      experimental: { fsModuleCache: true },
    },
  });
  return {
    test: {
      // Files share their processes, so that the library is loaded and warmed up once for each worker.
      projects: [
        project("pooled", { include: ["test/**/*.test.js"], exclude, isolate: false }),
        project("isolated", { include: [ISOLATED] }),
      ],
      globalSetup: "test/support/global-setup.js",
      // Many tests wait for a server, so three workers keep two cores busy.
      maxWorkers: 3,
      sequence: { sequencer: RoadsFirst },
    },
  };
});
