// The system's C compiler, and what it says of this processor.
import { spawnSync } from "node:child_process";
import { split } from "shlex";
import type { Vectors } from "../../api/native.js";
import { InputError } from "../../diagnostics/index.js";

/** No fast-math, and no fusing but where a kernel asks: NaN, infinities and exact zeros must come out as they are written. */
const FLAGS = [
  "-O2",
  "-fno-tree-vectorize",
  "-fPIC",
  "-shared",
  "-pthread",
  "-ffp-contract=off",
  "-fno-math-errno",
  "-fno-strict-aliasing",
  "-fwrapv",
  // GCC 12 rewrites some of our addresses to start from null, and then drops the kernel that stores there as having no effect.
  "-fno-delete-null-pointer-checks",
  "-w",
];

/** They interleave the long chains of exp and log, which a processor's window is too short to do. Clang needs no telling. */
const GCC_FLAGS = ["-fschedule-insns", "-fsched-pressure", "-fno-ipa-cp"];

/** So much is mostly unrolled scalar code, which gains little from the optimisations whose time grows faster than it does. */
const LONG_SOURCE = 500_000;

export class Compiler {
  /** Tells apart the compilers, their flags and the processors that they build for. */
  readonly identity: string;
  readonly vectors: Vectors;
  readonly lanes: number;
  readonly fuses: boolean;
  private readonly command: string[];

  /** `command` may hold flags, which come after ours and so overrule them. */
  constructor(command = process.env.CC || "cc") {
    const [program, ...own] = split(command);
    this.command = [program, ...(process.arch === "x64" ? ["-march=native"] : []), ...FLAGS, ...own];
    const macros = this.run(["-dM", "-E", "-x", "c", "-"], "");
    const has = (name: string) => macros.includes(`#define ${name} `);
    if (has("__FAST_MATH__") || macros.includes("__FINITE_MATH_ONLY__ 1")) {
      const message = "the C compiler is set to fast-math, under which gaps and failures would be lost";
      throw new InputError({ code: "no-compiler", message, hint: "take that flag out of CC" });
    }
    if (!has("__clang__")) this.command.splice(1, 0, ...GCC_FLAGS);
    this.identity = JSON.stringify([this.command, macros]);
    const isWide = has("__AVX2__") && has("__FMA__");
    this.vectors = isWide ? (has("__AVX512DQ__") ? "avx512" : "avx2") : "portable";
    this.lanes = { avx512: 8, avx2: 4, portable: 2 }[this.vectors];
    this.fuses = isWide || has("__FP_FAST_FMA") || has("__ARM_FEATURE_FMA");
  }

  build(source: string, path: string): void {
    const quicker =
      source.length > LONG_SOURCE
        ? ["-O1", ...(this.command.includes(GCC_FLAGS[0]) ? ["-fno-schedule-insns"] : [])]
        : [];
    this.run([...quicker, "-x", "c", "-", "-o", path, "-lm"], source);
  }

  private run(args: readonly string[], input: string): string {
    const [program, ...flags] = this.command;
    const { status, error, stdout, stderr } = spawnSync(program, [...flags, ...args], { input, encoding: "utf8" });
    if (status === 0) return stdout;
    const isAbsent = error !== undefined && "code" in error && error.code === "ENOENT";
    throw new InputError({
      code: "no-compiler",
      message: isAbsent
        ? `the native back end needs a C compiler, and there is no '${program}'`
        : `the C compiler '${program}' failed: ${stderr?.trim().split("\n").slice(0, 5).join("\n") || (error?.message ?? "it was stopped")}`,
      hint: "install GCC or Clang, or name one in the variable CC; or leave the back end out, to run as WebAssembly",
    });
  }
}
