// A learned polynomial in words.
import type { Discovery } from "../learner.js";
import { nameOf, type Setting } from "./setting.js";

export function describePolynomial(
  { polynomial, inputs, outputs, terms }: Setting,
  coefficients: Float64Array,
): Discovery {
  const names = inputs.map(nameOf);
  const rows = outputs.map((_, i) =>
    terms
      .map((factors, j) => ({ factors, coefficient: coefficients[i * terms.length + j] }))
      .filter(({ coefficient }) => coefficient !== 0),
  );
  const equations = rows.map((row, i) => {
    const signed = row.map(({ factors, coefficient }, position) => {
      const [plus, minus] = position === 0 ? ["", "-"] : [" + ", " - "];
      const size = String(Number(Math.abs(coefficient).toPrecision(4)));
      return (coefficient < 0 ? minus : plus) + [size, ...powersOf(factors, names)].join(" * ");
    });
    return `${polynomial.name}${outputs.length === 1 ? "" : `[${i + 1}]`} = ${signed.join("") || "0"}`;
  });
  const drivers = rows.map((row, i) => {
    const used = names.filter((_, k) => row.some(({ factors }) => factors.includes(k)));
    return [nameOf(outputs[i].state), used] as const;
  });
  return { equations, drivers: Object.fromEntries(drivers) };
}

function powersOf(factors: readonly number[], names: readonly string[]): string[] {
  return [...new Set(factors)].map((k) => {
    const power = factors.filter((factor) => factor === k).length;
    return power === 1 ? names[k] : `${names[k]}^${power}`;
  });
}
