/// <reference types="node" preserve="true" />

// The package under the `browser` condition: no files, threads or servers. The build gives it a Buffer of its own.
export * from "./portable.js";
