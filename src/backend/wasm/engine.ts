// What is asked of the WebAssembly engine, and what to tell the user where their surroundings refuse it.
import { InputError } from "../../diagnostics/index.js";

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

export function newMemory(): WebAssembly.Memory {
  if (typeof WebAssembly !== "undefined")
    return withMemory("reserve memory", () => new WebAssembly.Memory({ initial: 0 }));
  throw new InputError({
    code: "no-wasm",
    message: "models run as WebAssembly, which is turned off here",
    hint: "run Node without --jitless, or allow WebAssembly in the browser's security settings",
  });
}

export function grow(memory: WebAssembly.Memory, pages: number): void {
  withMemory("get more memory", () => memory.grow(pages));
}

export function instantiate(bytes: BufferSource, imports: WebAssembly.Imports): WebAssembly.Exports {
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
