import { createRequire } from "node:module";
import { join } from "node:path";
import { inject } from "vitest";
import { Cache } from "../../src/node/native/cache.js";
import { Compiler } from "../../src/node/native/compiler.js";
import { nativeEngine } from "../../src/node/native/engine.js";

/** An engine that may pretend to be another machine, as in `{ vectors: "portable", lanes: 8 }`. */
export function engineLike(machine = {}, threads = () => 1) {
  return nativeEngine(
    createRequire(import.meta.url)("koffi"),
    Object.assign(new Compiler(), machine),
    new Cache(join(inject("runFolder"), "native")),
    threads,
  );
}
