// The binary format of a module.
import { ByteWriter } from "../emit/bytes.js";
import { type Code, END, unsigned, type ValueType } from "../emit/code.js";
import type { Func, ModuleBuilder } from "../emit/module.js";

/** Each function has a type of its own, numbered like itself. */
export function encode({ imports, functions, exports }: ModuleBuilder): Uint8Array<ArrayBuffer> {
  const signatures = [...imports, ...functions];
  const first = imports.length;
  const imported = imports.map((_, i) => [name("host"), name(String(i)), 0x00, unsigned(i)]);
  const sections: [number, Code[]][] = [
    [1, signatures.map(({ params, results }) => [0x60, list(params), list(results)])],
    [2, [...imported, [name("host"), name("memory"), 0x02, 0x00, 0]]],
    [3, functions.map((_, i) => unsigned(first + i))],
    [7, exports.map((position, i) => [name(String(i)), 0x00, unsigned(first + position)])],
  ];
  const writer = new ByteWriter();
  writer.write([0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0]);
  for (const [id, entries] of sections) {
    writer.write(id);
    writer.sized(() => writer.write(list(entries)));
  }
  writer.write(10);
  writer.sized(() => {
    writer.write(unsigned(functions.length));
    for (const func of functions) writer.sized(() => writer.write(encodeFunction(func)));
  });
  return writer.finish();
}

function encodeFunction({ locals, code }: Func): Code {
  const runs: [number, ValueType][] = [];
  for (const type of locals) {
    const last = runs.at(-1);
    if (last?.[1] === type) last[0]++;
    else runs.push([1, type]);
  }
  return [list(runs.map(([count, type]) => [unsigned(count), type])), code, END];
}

function list(entries: readonly Code[]): Code {
  return [unsigned(entries.length), entries];
}

function name(text: string): Code {
  return list(Array.from(text, (character) => character.charCodeAt(0)));
}
