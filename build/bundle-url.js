export const bundleUrl = require("node:url").pathToFileURL(__filename).href;
