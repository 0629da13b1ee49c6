// What is asked of the WebAssembly engine, and what to tell the user where their surroundings refuse it.
import { InputError } from "../../diagnostics/index.js";
import type { Engine, Memory, PhaseFunction } from "../emit/engine.js";
import { encode } from "./encode.js";

const PAGE = 65_536;
/** All that WebAssembly can address. */
const MAX_BYTES = 2 ** 32 - PAGE;

export const WASM: Engine = {
  target: { lanes: 2 },
  newMemory: () => new LinearMemory(),
  instantiate(module, memory) {
    const hosts = Object.fromEntries(module.imports.map(({ host }, i) => [i, host]));
    const imports = { host: { ...hosts, memory: (memory as LinearMemory).pages } };
    return instantiate(encode(module), imports) as Record<string, PhaseFunction>;
  },
};

class LinearMemory implements Memory {
  readonly pages = newPages();
  words = new Float64Array(0);
  private integers = new Int32Array(0);

  reserve(bytes: number, outside: number): void {
    if (bytes + outside > MAX_BYTES) {
      throw new InputError({
        code: "too-large",
        message: `this needs ${((bytes + outside) / 2 ** 30).toFixed(1)} GB of working memory, and WebAssembly has at most 4 GB`,
        hint: "use fewer rows, states or particles, or the native back end",
      });
    }
    const missing = Math.ceil((bytes - this.words.byteLength) / PAGE);
    if (missing <= 0) return;
    withMemory("get more memory", () => this.pages.grow(missing));
    this.words = new Float64Array(this.pages.buffer);
    this.integers = new Int32Array(this.pages.buffer);
  }

  setInteger(address: number, value: number): void {
    this.integers[address / 4] = value;
  }
}

function withMemory<T>(what: string, allocate: () => T): T {
  try {
    return allocate();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new InputError({
      code: "no-memory",
      message: `WebAssembly could not ${what}: ${error.message}`,
      hint:
        "each compiled program reserves about 10 GB of addresses, which it does not use: lift any 'ulimit -v', or set " +
        "NODE_OPTIONS=--disable-wasm-trap-handler (Node 20.15 or later); if memory itself is short, use fewer rows or particles",
    });
  }
}

function newPages(): WebAssembly.Memory {
  if (typeof WebAssembly !== "undefined")
    return withMemory("reserve memory", () => new WebAssembly.Memory({ initial: 0 }));
  throw new InputError({
    code: "no-wasm",
    message: "models run as WebAssembly, which is turned off here",
    hint: "run Node without --jitless, or allow WebAssembly in the browser's security settings",
  });
}

function instantiate(bytes: BufferSource, imports: WebAssembly.Imports): WebAssembly.Exports {
  let module: WebAssembly.Module;
  try {
    module = new WebAssembly.Module(bytes);
  } catch (error) {
    // An invalid module is our bug, and no policy forbids validating one.
    if (error instanceof RangeError || !WebAssembly.validate(bytes)) throw error;
    throw new InputError({
      code: "no-wasm",
      message: "models are compiled to WebAssembly, which this page or runtime forbids",
      hint: "add 'wasm-unsafe-eval' to script-src in the page's Content-Security-Policy",
    });
  }
  return new WebAssembly.Instance(module, imports).exports;
}
