import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = { find: /^#src\/(.*)\.js$/, replacement: `${fileURLToPath(new URL("src/", import.meta.url))}$1.ts` };

// `npx vitest run FILE` tests the source as it stands. The modes `built` and `matrix` test dist/, which is what users
// run: the first all but the long tests of many servers, and the second those.
export default defineConfig(({ mode }) => ({
  resolve: { alias: mode === "test" ? [source] : [] },
  test: {
    include: [mode === "matrix" ? "test/matrix/**/*.test.js" : "test/**/*.test.js"],
    exclude: mode === "built" ? ["test/matrix/**"] : [],
    globalSetup: "test/support/global-setup.js",
    testTimeout: 180_000,
    hookTimeout: 60_000,
    maxWorkers: 3,
    server: { deps: { external: [/\/dist\//] } },
  },
}));
