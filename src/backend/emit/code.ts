// WebAssembly instructions as nested lists of bytes, written operands first as the stack machine reads them.
// In native code an i32 has 64 bits, a vector has the target's lanes, and there are two more instructions.

/** A function stands for bytes that are known only when the module is encoded, such as an address. */
export type Code = number | readonly Code[] | (() => Code);

export const I32 = 0x7f;
export const I64 = 0x7e;
export const F64 = 0x7c;
export const VECTOR = 0x7b;
export type ValueType = typeof I32 | typeof I64 | typeof F64 | typeof VECTOR;

/** Bytes in a float64. */
export const WORD = 8;

export function unsigned(value: number): Code {
  return value < 0x80 ? value : [(value & 0x7f) | 0x80, unsigned(Math.floor(value / 0x80))];
}

function signed(value: bigint): Code {
  const low = Number(value & 0x7fn);
  return value >= -64n && value < 64n ? low : [low | 0x80, signed(value >> 7n)];
}

function signed32(value: number): Code {
  return value >= -64 && value < 64 ? value & 0x7f : [(value & 0x7f) | 0x80, signed32(value >> 7)];
}

const SCRATCH = new DataView(new ArrayBuffer(WORD));

function floatConstant(value: number): Code {
  SCRATCH.setFloat64(0, value, true);
  const code = [0x44];
  for (let i = 0; i < WORD; i++) code.push(SCRATCH.getUint8(i));
  return code;
}

function instruction(...bytes: Code[]) {
  const opcode = bytes.length === 1 ? bytes[0] : bytes.flat();
  return (...operands: Code[]): Code => {
    operands.push(opcode);
    return operands;
  };
}

function vector(opcode: number) {
  return instruction(0xfd, unsigned(opcode));
}

/** Offsets are in bytes. No alignment is promised. */
function load(...opcode: Code[]) {
  return (address: Code, offset = 0): Code => [address, opcode, 0, unsigned(offset)];
}

function store(...opcode: Code[]) {
  return (address: Code, offset: number, value: Code): Code => [address, value, opcode, 0, unsigned(offset)];
}

export const i32 = {
  constant: (value: number): Code =>
    value === (value | 0) ? [0x41, signed32(value)] : i32.fromI64(i64.constant(BigInt(value))),
  load: load(0x28),
  isZero: instruction(0x45),
  eq: instruction(0x46),
  ne: instruction(0x47),
  ltUnsigned: instruction(0x49),
  add: instruction(0x6a),
  sub: instruction(0x6b),
  mul: instruction(0x6c),
  and: instruction(0x71),
  shiftRight: instruction(0x76),
  fromI64: instruction(0xa7),
};

export const i64 = {
  constant: (value: bigint): Code => [0x42, signed(BigInt.asIntN(64, value))],
  add: instruction(0x7c),
  mul: instruction(0x7e),
  xor: instruction(0x85),
  shiftRightSigned: instruction(0x87),
  shiftRight: instruction(0x88),
  geUnsigned: instruction(0x5a),
  fromF64: instruction(0xfc, 6),
  bitsOf: instruction(0xbd),
};

export const f64 = {
  constant: floatConstant,
  load: load(0x2b),
  store: store(0x39),
  eq: instruction(0x61),
  ne: instruction(0x62),
  lt: instruction(0x63),
  le: instruction(0x65),
  abs: instruction(0x99),
  neg: instruction(0x9a),
  ceil: instruction(0x9b),
  floor: instruction(0x9c),
  sqrt: instruction(0x9f),
  add: instruction(0xa0),
  sub: instruction(0xa1),
  mul: instruction(0xa2),
  div: instruction(0xa3),
  min: instruction(0xa4),
  max: instruction(0xa5),
  copySign: instruction(0xa6),
  fromI32: instruction(0xb7),
  fromI64: instruction(0xb9),
  ofBits: instruction(0xbf),
};

export const f64v = {
  load: load(0xfd, 0x00),
  loadSplat: load(0xfd, 0x0a),
  loadLane: (address: Code, offset: number, others: Code, lane: number): Code => [
    load(0xfd, 0x57)([address, others], offset),
    lane,
  ],
  store: store(0xfd, 0x0b),
  storeLane: (address: Code, offset: number, value: Code, lane: number): Code => [
    store(0xfd, 0x5b)(address, offset, value),
    lane,
  ],
  splat: vector(0x14),
  lane: (value: Code, lane: number): Code => [value, 0xfd, 0x21, lane],
  withLane: (others: Code, value: Code, lane: number): Code => [others, value, 0xfd, 0x22, lane],
  /** Any further lanes repeat the first. */
  of: ([first, ...rest]: readonly Code[]): Code =>
    rest.reduce((others, value, i) => f64v.withLane(others, value, i + 1), f64v.splat(first)),
  eq: vector(0x47),
  ne: vector(0x48),
  lt: vector(0x49),
  le: vector(0x4b),
  and: vector(0x4e),
  or: vector(0x50),
  /** The first operand where the third, a comparison, holds, else the second. */
  blend: vector(0x52),
  ceil: vector(0x74),
  floor: vector(0x75),
  abs: vector(0xec),
  neg: vector(0xed),
  sqrt: vector(0xef),
  add: vector(0xf0),
  sub: vector(0xf1),
  mul: vector(0xf2),
  div: vector(0xf3),
  min: vector(0xf4),
  max: vector(0xf5),
  /** One instruction each; NaN passes only through the first operand. */
  quickMin: vector(0xf6),
  quickMax: vector(0xf7),
  /** a b + c and c − a b with one rounding, for a target that fuses. */
  fusedAdd: vector(0x107),
  fusedSub: vector(0x108),
};

export const i64v = {
  /** The low 32 bits of a lane, as an i32. */
  lowWord: (value: Code, lane: number): Code => [value, 0xfd, 0x1b, 2 * lane],
  shiftLeft: vector(0xcb),
  shiftRight: vector(0xcd),
  add: vector(0xce),
  sub: vector(0xd1),
  mul: vector(0xd5),
  xor: vector(0x51),
  /** As an i32: whether a comparison holds in every lane. */
  all: vector(0xc3),
};

const NO_RESULT = 0x40;
export const [ELSE, END] = [0x05, 0x0b];
export const [CALL, GET, SET, TEE] = [0x10, 0x20, 0x21, 0x22];
/** Calls a function once for each part, whose number is its last argument. Only for a target that spreads. */
export const SPREAD = 0xff;

export const flow = {
  select: (onTrue: Code, onFalse: Code, test: Code): Code => [onTrue, onFalse, test, 0x1b],
  block: (body: Code): Code => [0x02, NO_RESULT, body, END],
  loop: (body: Code): Code => [0x03, NO_RESULT, body, END],
  when: (test: Code, body: Code): Code => [test, 0x04, NO_RESULT, body, END],
  either: (test: Code, onTrue: Code, onFalse: Code): Code => [test, 0x04, NO_RESULT, onTrue, ELSE, onFalse, END],
  /** `depth` counts the enclosing blocks, loops and conditionals from the innermost. */
  branch: (depth: number): Code => [0x0c, depth],
  branchIf: (depth: number, test: Code): Code => [test, 0x0d, depth],
  leave: (value: Code): Code => [value, 0x0f],
  copyMemory: (to: Code, from: Code, bytes: Code): Code => [to, from, bytes, 0xfc, 10, 0, 0],
};
