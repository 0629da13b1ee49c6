// Seeded draws for benchmark data, independent of the package that is being timed.

/** Standard normal draws: Box and Muller's transform of Park and Miller's generator, with multiplier 48271. */
export function normalDraws(seed = 1) {
  const modulus = 2 ** 31 - 1;
  let state = seed;
  const uniform = () => {
    state = (state * 48_271) % modulus;
    return state / modulus;
  };
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}
