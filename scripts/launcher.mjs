#!/usr/bin/env node
// Copied to dist/ssm.js. Starts the command's bundle from V8's code cache, which saves parsing and compiling it.
// Another version of Node rejects the cache, and compiles the source as usual.
import { createRequire } from "node:module";

// Importing Node's own modules would load all that they export lazily; requiring them does not.
const require = createRequire(import.meta.url);
const { existsSync, readFileSync, writeFileSync } = require("node:fs");
const { Script } = require("node:vm");

// Most runs are over in a second, and spend it in the model's compiler, which runs once. Optimising that code early and
// collecting a small heap often both cost more than they save. Other versions of V8 name these settings differently.
if (process.versions.v8.startsWith("11.")) {
  require("node:v8").setFlagsFromString("--interrupt-budget=1000000 --semi-space-growth-factor=16");
}

const filename = require.resolve("./command.cjs");
const cachePath = `${filename}.cache`;
const script = new Script(
  `(function (require, __filename, module, importThroughLauncher) {${readFileSync(filename, "utf8")}\n})`,
  {
    filename,
    cachedData: existsSync(cachePath) ? readFileSync(cachePath) : undefined,
  },
);

// The build sets this for a typical run, so that the cache holds the functions which that run needed.
if (process.env.SSM_BUILD_CACHE) process.on("exit", () => writeFileSync(cachePath, script.createCachedData()));

const bundle = { exports: {} };
script.runInThisContext()(require, filename, bundle, (name) => import(name));

// Worker threads import this file too, and call this for each task.
export default bundle.exports.default;
