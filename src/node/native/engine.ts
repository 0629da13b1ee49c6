// Loading built code and calling it. Its memory is a JavaScript array, which does not move.
import { freemem } from "node:os";
import {
  type Engine,
  LIBRARY,
  LINK,
  type Memory,
  type PhaseFunction,
  POOL_SOURCE,
  translate,
  WORD,
} from "../../api/native.js";
import { InputError } from "../../diagnostics/index.js";
import type { Cache } from "./cache.js";
import type { Compiler } from "./compiler.js";

export type Koffi = typeof import("koffi");

/** A cache line, in words. */
const LINE = 8;

class NativeMemory implements Memory {
  words: Float64Array = new Float64Array(0);
  address = 0;
  /** The words of the `Link`, and then those of the memory, as numbers and as integers. */
  linked: Float64Array = new Float64Array(0);
  integers: BigInt64Array = new BigInt64Array(0);

  constructor(private readonly koffi: Koffi) {}

  reserve(bytes: number, outside: number): void {
    if (this.address !== 0 && bytes <= this.words.byteLength) return;
    const length = LINK.words + bytes / WORD;
    const whole = allocate(length + LINE, outside);
    const start = Number(this.koffi.address(whole));
    const skipped = (LINE - ((start / WORD) % LINE)) % LINE;
    const linked = whole.subarray(skipped, skipped + length);
    linked.set(this.linked);
    this.linked = linked;
    this.integers = new BigInt64Array(whole.buffer, linked.byteOffset, length);
    this.words = linked.subarray(LINK.words);
    this.address = start + (skipped + LINK.words) * WORD;
  }

  setInteger(address: number, value: number): void {
    this.integers[LINK.words + address / WORD] = BigInt(value);
  }
}

/** The system promises more than it has, and ends a process that then uses it. So what is free is asked first. */
function allocate(words: number, outside: number): Float64Array {
  const needed = words * WORD + outside;
  const free =
    needed < 2 ** 24
      ? Infinity
      : Math.min(freemem(), (process.constrainedMemory() || Infinity) - process.memoryUsage.rss());
  const gigabytes = (bytes: number) => `${(bytes / 2 ** 30).toFixed(1)} GB`;
  let reason = `${gigabytes(free)} is free`;
  try {
    if (needed <= free) return new Float64Array(words);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    reason = "Node cannot have so much";
  }
  const message = `this needs ${gigabytes(needed)} of working memory, and ${reason}`;
  throw new InputError({ code: "too-large", message, hint: "use fewer rows, states or particles" });
}

/** `threads` is asked at each call. */
export function nativeEngine(koffi: Koffi, compiler: Compiler, cache: Cache, threads: () => number): Engine {
  const load = (source: string) => koffi.load(cache.library(compiler, source));
  const pool = load(POOL_SOURCE);
  const spreader = pool.func("spreader", "void *", []) as () => bigint;
  /** The library has few callbacks to give, so one serves whichever module is running. */
  let running: ((index: number) => void) | undefined;
  const host = koffi.register((index: number) => running?.(index), koffi.pointer(koffi.proto("void", ["int64"])));

  return {
    target: { lanes: compiler.lanes, fuses: compiler.fuses, spreads: true, library: new Set(LIBRARY.keys()) },
    newMemory: () => new NativeMemory(koffi),
    instantiate(module, given) {
      const memory = given as NativeMemory;
      const library = load(translate(module, compiler.vectors, compiler.lanes));
      memory.integers[LINK.host] = koffi.address(host);
      memory.integers[LINK.spread] = koffi.address(spreader());
      const hosts = module.imports.map(({ host: call, params }) => ({ call, arity: params.length }));
      // An exception cannot pass through C, so it waits for the call to end.
      const faults: unknown[] = [];
      function callHost(index: number): void {
        const { call, arity } = hosts[index];
        const { linked } = memory;
        try {
          linked[0] = (arity === 1 ? call(linked[0]) : call(...linked.subarray(0, arity))) ?? 0;
        } catch (error) {
          faults.push(error);
          linked[0] = Number.NaN;
        }
      }
      let width = 0;
      const phases = module.exports.map((_, i): PhaseFunction => {
        const phase = library.func(`phase${i}`, "void", ["int64", "int64", "int64"]);
        return (first = 0, count = 0) => {
          if (width !== threads()) memory.integers[LINK.threads] = BigInt((width = threads()));
          const outer = running;
          running = callHost;
          phase(memory.address, first, count);
          running = outer;
          if (faults.length > 0) throw faults.splice(0)[0];
        };
      });
      return Object.fromEntries(phases.entries());
    },
  };
}
