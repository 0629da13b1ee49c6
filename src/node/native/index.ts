// The native back end: the same programs as C, built by the system's compiler.
import { isMainThread } from "node:worker_threads";
import { type Engine, offerNative } from "../../api/native.js";
import { InputError } from "../../diagnostics/index.js";
import { requirePackage } from "../packages.js";
import { threadCount } from "../threads.js";
import { Cache } from "./cache.js";
import { Compiler } from "./compiler.js";
import { type Koffi, nativeEngine } from "./engine.js";

let engine: Engine | undefined;
let threads: number | undefined;

/** Sets the most threads that native code spreads a large kernel over. By default, one for each core. No result depends on it. */
export function nativeThreads(most?: number): void {
  threads = threadCount(most);
}

/** Worker threads already share the cores between them. */
const threadsNow = () => (threads ??= isMainThread ? threadCount() : 1);

function loadKoffi(): Koffi {
  try {
    return requirePackage<Koffi>("koffi");
  } catch (error) {
    const message = `the native back end needs the package 'koffi': ${(error as Error).message.split("\n")[0]}`;
    throw new InputError({ code: "no-native", message, hint: "run 'npm install koffi'" });
  }
}

/** Nothing is loaded or built until a call asks for it. */
export function provideNative(): "native" {
  return offerNative(() => (engine ??= nativeEngine(loadKoffi(), new Compiler(), new Cache(), threadsNow)));
}
