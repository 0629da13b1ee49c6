// A compiled program as data, for running where the compiler is not.
import type { Region } from "../../autodiff/index.js";
import { scalarise } from "../scalarise.js";
import { UNROLL_BUDGET } from "../unrolling.js";
import { WORD } from "../emit/code.js";
import { Buffer } from "../emit/memory.js";
import { cutIntoPhases, type Port } from "../emit/phases.js";
import { encode } from "./encode.js";
import { WASM } from "./engine.js";

/** An argument or a result: `words` numbers at `offset`, in memory or in each row of a table. */
export type StandalonePort = readonly [offset: number, words: number, table?: number];

/** Sizes and offsets are in words. Addresses, of 32-bit integers, are in bytes. */
export interface Layout {
  /** Tables follow this many words. */
  readonly words: number;
  readonly constants: readonly (readonly [offset: number, numbers: readonly number[]])[];
  readonly rowsAddress: number;
  readonly tables: readonly (readonly [pointerAddress: number, width: number])[];
  /** Null for a series that nothing reads. */
  readonly inputs: readonly (StandalonePort | null)[];
  readonly outputs: readonly StandalonePort[];
  /** The functions to call in turn. A loop takes its first row and their number. */
  readonly phases: readonly (readonly [name: string, reverse: boolean])[];
}

export interface Standalone {
  readonly bytes: Uint8Array;
  readonly layout: Layout;
  /** The operations that it calls in JavaScript, in order, each with an expression for it if one can stand alone. */
  readonly imports: readonly { readonly name: string; readonly source?: string }[];
}

/** Their functions read nothing but `Math`. */
const SELF_CONTAINED = new Set(["logistic", "softplus", "round"]);

/** Size matters more than speed here. Unrolling shortens a small program, as zeros fold away, and lengthens a large one. */
export function standalone(program: Region): Standalone {
  const [unrolled, looped] = [UNROLL_BUDGET, 0].map((budget) => encoded(program, budget));
  const canLoop = looped.imports.every(({ source }) => source !== undefined);
  return canLoop && looped.bytes.length < unrolled.bytes.length ? looped : unrolled;
}

function encoded(program: Region, unrollBudget: number): Standalone {
  const { emitter, phases, inputs, outputs } = cutIntoPhases(scalarise(program, unrollBudget), WASM, true);
  const { plan, module } = emitter;
  const words = Math.ceil(plan.layOut() / WORD);
  const tables = [...plan.tables];
  const portOf = ({ place, words: size }: Port): StandalonePort =>
    place instanceof Buffer ? [place.offset / WORD, size] : [place.offset, size, tables.indexOf(place.table)];
  return {
    bytes: encode(module),
    layout: {
      words,
      constants: [...plan.constants.values()].map(({ buffer, data }) => [buffer.offset / WORD, Array.from(data)]),
      rowsAddress: emitter.rows.offset,
      tables: tables.map(({ pointer, width }) => [pointer.offset, width]),
      inputs: inputs.map((port) => (port.isRead ? portOf(port) : null)),
      outputs: outputs.map(portOf),
      phases: phases.map((phase) => [phase.name, phase.kind === "loop" && phase.reverse]),
    },
    imports: module.imports.map(({ name, host }) => {
      if (Reflect.get(Math, name) === host) return { name, source: `Math.${name}` };
      return { name, source: SELF_CONTAINED.has(name) ? String(host) : undefined };
    }),
  };
}
