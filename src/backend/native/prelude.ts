// The C that every translated module starts with: its types, and the instructions that C has no operator for.
// It includes no header, as parsing those would take longer than compiling a small program.

/** The instruction sets that are used by name. Any other machine gets what its compiler makes of loops over lanes. */
export type Vectors = "avx512" | "avx2" | "portable";

const COMMON = `
typedef long long I;
typedef unsigned long long U;
typedef double F;
typedef F V __attribute__((vector_size(8 * LANES)));
typedef U B __attribute__((vector_size(8 * LANES)));
typedef F LooseF __attribute__((may_alias));
typedef I LooseI __attribute__((may_alias));
typedef V LooseV __attribute__((may_alias, aligned(8)));
typedef void Part(char *, const void *, I);
typedef struct { F args[8]; void (*host)(I); void (*spread)(Part *, char *, const void *, I, I); I threads; } Link;
#define LINK ((Link *)(m - LINK_BYTES))
#define INLINE static inline __attribute__((always_inline))
#define EACH for (int i = 0; i < LANES; i++)
INLINE U bits(F x) { union { F f; U u; } both = {x}; return both.u; }
INLINE F number(U x) { union { U u; F f; } both = {x}; return both.f; }
INLINE F least(F a, F b) { return number(bits(a < b ? a : b) | bits(b < a ? b : a)); }
INLINE F most(F a, F b) { return -least(-a, -b); }
INLINE U whole(F x) { return x != x ? 0 : x >= 0x1p63 ? ~0ULL >> 1 : x <= -0x1p63 ? 1ULL << 63 : (U)(I)x; }
INLINE F power(F x, F y) { return y != y || (__builtin_fabs(x) == 1 && y - y != 0) ? y - y : __builtin_pow(x, y); }
INLINE V with(V x, F value, int lane) { x[lane] = value; return x; }
`;

const byInstruction = (name: string, instruction: string) =>
  `INLINE V ${name}(V x) { V r; __asm__("${instruction} %1, %0" : "=v"(r) : "v"(x)); return r; }`;

/** Without `held`, GCC would load a vector again for each product that reads it. */
const x86 = (round: string) => `
INLINE V held(V x) { __asm__("" : "+v"(x)); return x; }
${byInstruction("vsqrt", "vsqrtpd")}
${byInstruction("vfloor", `${round} $9,`)}
${byInstruction("vceil", `${round} $10,`)}
INLINE V quickMin(V a, V b) { V r; __asm__("vminpd %1, %2, %0" : "=v"(r) : "v"(a), "v"(b)); return r; }
INLINE V quickMax(V a, V b) { V r; __asm__("vmaxpd %1, %2, %0" : "=v"(r) : "v"(a), "v"(b)); return r; }
`;

const BITWISE_BLEND = "INLINE V blend(V a, V b, V mask) { return (V)(((B)a & (B)mask) | ((B)b & ~(B)mask)); }";

const SPECIFIC: Record<Vectors, string> = {
  avx512: BITWISE_BLEND + x86("vrndscalepd"),
  avx2: `INLINE V blend(V a, V b, V mask) { V r; __asm__("vblendvpd %3, %1, %2, %0" : "=x"(r) : "x"(a), "x"(b), "x"(mask)); return r; }${x86("vroundpd")}`,
  portable: `${BITWISE_BLEND}
INLINE V held(V x) { return x; }
INLINE V vsqrt(V x) { EACH x[i] = __builtin_sqrt(x[i]); return x; }
INLINE V vfloor(V x) { EACH x[i] = __builtin_floor(x[i]); return x; }
INLINE V vceil(V x) { EACH x[i] = __builtin_ceil(x[i]); return x; }
INLINE V quickMin(V a, V b) { return blend(b, a, (V)(b < a)); }
INLINE V quickMax(V a, V b) { return blend(b, a, (V)(a < b)); }
`,
};

/**
 * GCC gives registers badly to a fused operation in assembly, as it overwrites an operand.
 * With a minimum or maximum taken both ways round, NaN comes through, and of two zeros the right one.
 */
const DERIVED = `
INLINE V fusedAdd(V a, V b, V c) {
#if defined __FMA__ && !defined __clang__ && LANES == 4
  return __builtin_ia32_vfmaddpd256(a, b, c);
#elif defined __AVX512F__ && !defined __clang__ && LANES == 8
  return __builtin_ia32_vfmaddpd512_mask(a, b, c, -1, 4);
#else
  EACH c[i] = __builtin_fma(a[i], b[i], c[i]);
  return c;
#endif
}
INLINE I all(V holds) {
#if defined __AVX__ && LANES == 4
  return __builtin_ia32_movmskpd256(holds) == 15;
#else
  U each = 1;
  EACH each &= ((B)holds)[i];
  return each;
#endif
}
INLINE V fusedSub(V a, V b, V c) { return fusedAdd(-a, b, c); }
INLINE V vmin(V a, V b) { return (V)((B)quickMin(a, b) | (B)quickMin(b, a)); }
INLINE V vmax(V a, V b) { return (V)(((B)quickMax(a, b) & (B)quickMax(b, a)) | (B)(a != a) | (B)(b != b)); }
`;

/** The `Link` lies this far before the memory, in words: the arguments of a call to the host, and then these. */
export const LINK = { words: 16, host: 8, spread: 9, threads: 10 };

export function prelude(vectors: Vectors, lanes: number): string {
  const splat = `INLINE V splat(F x) { return (V){${Array.from({ length: lanes }, () => "x").join(", ")}}; }\n`;
  return `#define LANES ${lanes}\n#define LINK_BYTES ${8 * LINK.words}${COMMON}${splat}${SPECIFIC[vectors]}${DERIVED}`;
}

/** The operations that C's library has. They give what JavaScript's do, up to rounding. */
export const LIBRARY = new Map([
  ...["log1p", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "atan2", "round", "erf"].map(
    (name) => [name, `__builtin_${name}`] as const,
  ),
  ["pow", "power"],
]);
