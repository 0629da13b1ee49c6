// The C for each instruction that only computes a value. `$0`, `$1` and `$2` are its operands.
import { ByteWriter } from "../emit/bytes.js";
import { type Code, f64, f64v, i32, i64, i64v } from "../emit/code.js";

/** As the prelude names them: an address or a count, 64 bits, a number, a vector. */
export type CType = "I" | "U" | "F" | "V";

export interface Instruction {
  readonly type: CType;
  readonly operands: number;
  readonly text: string;
}

/** One number for an instruction's first byte and, after a prefix, the number that follows it. */
export function readOpcode(bytes: { byte(): number; unsigned(): number }): number {
  const first = bytes.byte();
  return first === 0xfc || first === 0xfd ? (first << 16) + bytes.unsigned() : first;
}

export class ByteReader {
  private readonly bytes: Uint8Array;
  private at = 0;

  constructor(code: Code, capacity?: number) {
    const writer = new ByteWriter(capacity);
    writer.write(code);
    this.bytes = writer.finish();
  }

  get isDone(): boolean {
    return this.at === this.bytes.length;
  }

  byte(): number {
    return this.bytes[this.at++];
  }

  unsigned(): number {
    const byte = this.byte();
    return byte < 0x80 ? byte : byte - 0x80 + 0x80 * this.unsigned();
  }

  signed(): bigint {
    const byte = this.byte();
    return byte < 0x80 ? BigInt.asIntN(7, BigInt(byte)) : BigInt(byte - 0x80) + 128n * this.signed();
  }

  /** The bits of a float64. */
  bits(): bigint {
    this.at += 8;
    return new DataView(this.bytes.buffer).getBigUint64(this.at - 8, true);
  }
}

/** Of an instruction that was given no operands. */
export const opcodeOf = (code: Code) => readOpcode(new ByteReader(code, 16));

type Table = readonly (readonly [CType, readonly (readonly [() => Code, string])[]])[];

const SIGNS = { add: "+", sub: "-", mul: "*", div: "/" };
const COMPARISONS = { eq: "==", ne: "!=", lt: "<", le: "<=" };
const each = <Name extends string>(of: Record<NoInfer<Name>, () => Code>, signs: Record<Name, string>, cast = "") =>
  (Object.keys(signs) as Name[]).map((name) => [of[name], `${cast}($0 ${signs[name]} $1)`] as const);

// prettier-ignore
const table = (): Table => [
  ["I", [
    ...each(i32, { add: "+", sub: "-", mul: "*", and: "&", shiftRight: ">>", eq: "==", ne: "!=" }),
    ...each(f64, COMPARISONS),
    [i32.isZero, "!$0"], [i32.ltUnsigned, "$0 < $1"], [i32.fromI64, "(I)$0"], [i64.geUnsigned, "$0 >= $1"],
    [i64v.all, "__builtin_expect(all($0), 1)"],
  ]],
  ["U", [
    ...each(i64, { add: "+", mul: "*", xor: "^", shiftRight: ">>" }),
    [i64.shiftRightSigned, "(I)$0 >> $1"], [i64.fromF64, "whole($0)"], [i64.bitsOf, "bits($0)"],
  ]],
  ["F", [
    ...each(f64, SIGNS),
    [f64.abs, "__builtin_fabs($0)"], [f64.neg, "-$0"], [f64.sqrt, "__builtin_sqrt($0)"],
    [f64.ceil, "__builtin_ceil($0)"], [f64.floor, "__builtin_floor($0)"], [f64.copySign, "__builtin_copysign($0, $1)"],
    [f64.min, "least($0, $1)"], [f64.max, "most($0, $1)"], [f64.fromI32, "$0"], [f64.fromI64, "(I)$0"], [f64.ofBits, "number($0)"],
  ]],
  ["V", [
    ...each(f64v, SIGNS), ...each(f64v, COMPARISONS, "(V)"),
    [f64v.splat, "splat($0)"], [f64v.and, "(V)((B)$0 & (B)$1)"], [f64v.or, "(V)((B)$0 | (B)$1)"], [f64v.blend, "blend($0, $1, $2)"],
    [f64v.abs, "(V)((B)$0 & (~0ULL >> 1))"], [f64v.neg, "-$0"], [f64v.sqrt, "vsqrt($0)"], [f64v.ceil, "vceil($0)"], [f64v.floor, "vfloor($0)"],
    [f64v.min, "vmin($0, $1)"], [f64v.max, "vmax($0, $1)"], [f64v.quickMin, "quickMin($0, $1)"], [f64v.quickMax, "quickMax($0, $1)"],
    [f64v.fusedAdd, "fusedAdd($0, $1, $2)"], [f64v.fusedSub, "fusedSub($0, $1, $2)"],
    [i64v.add, "(V)((B)$0 + (B)$1)"], [i64v.sub, "(V)((B)$0 - (B)$1)"],
    [i64v.mul, "(V)((B)$0 * (B)$1)"], [i64v.xor, "(V)((B)$0 ^ (B)$1)"],
    [i64v.shiftLeft, "(V)((B)$0 << $1)"], [i64v.shiftRight, "(V)((B)$0 >> $1)"],
  ]],
];

export function computingInstructions(): Map<number, Instruction> {
  const entries = table().flatMap(([type, rows]) =>
    rows.map(
      ([make, text]) => [opcodeOf(make()), { type, text, operands: new Set(text.match(/\$\d/g)).size }] as const,
    ),
  );
  return new Map(entries);
}
