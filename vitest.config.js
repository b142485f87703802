import { defineConfig } from "vitest/config";

// Tests import the build, so that they run what users run: its worker threads and WebAssembly included.
export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === "matrix" ? "test/matrix/*.test.js" : "test/**/*.test.js"],
    exclude: mode === "matrix" ? [] : ["test/matrix/**"],
    globalSetup: "test/support/global-setup.js",
    testTimeout: 180_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    server: { deps: { external: [/\/dist\//] } },
  },
}));
