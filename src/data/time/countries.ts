// The public holidays of a country. Their rules weigh more than all the rest, so they are loaded on demand, and never in a browser.
import type Rules from "date-holidays";
import { InputError, quoted } from "../../diagnostics/index.js";
import { DAY } from "../../plain/dates.js";

/** `day` counts from 1970-01-01. */
export interface Holiday {
  readonly day: number;
  readonly name: string;
}

/** As `US`, or with a region, as `GB-SCT`. */
export const isCountryCode = (text: string) => /^[a-z]{2}(-[a-z0-9]{1,4}){0,2}$/i.test(text);

function refuse(message: string, hint: string): never {
  throw new InputError({ code: "holidays", message, hint });
}

function rulesOf(code: string): Rules {
  if (!isCountryCode(code))
    refuse(`'${code}' is not a country's code`, "give one such as US or GB-SCT, or a table of dates");
  // A bundler follows `import` and a plain `require`, but not this.
  const load = globalThis.process?.getBuiltinModule?.("node:module").createRequire(import.meta.url);
  if (!load) refuse("the holidays of countries need Node 20.16 or later", "elsewhere, give a table of dates and names");
  const Loaded = load("date-holidays") as typeof Rules;
  const [country, state, region] = code.toUpperCase().split("-");
  const all = new Loaded();
  const choices = [all.getCountries(), all.getStates(country), all.getRegions(country, state)];
  [country, state, region].forEach((part, i) => {
    const known = Object.keys(choices[i] ?? {});
    if (part === undefined || known.includes(part)) return;
    const regions = known.length > 0 ? `its regions are ${quoted(known)}` : "give the country alone";
    refuse(
      `no holidays are known for '${code}'`,
      i > 0 ? regions : "give an ISO 3166 code such as US or GB, or a file",
    );
  });
  return new Loaded(country, state, region, { languages: "en", types: ["public"] });
}

const known = new Map<string, { rules: Rules; years: Map<number, Holiday[]> }>();

/** A day off in the place of a holiday is named apart, as it seldom has the same effect. */
export function holidaysIn(code: string, year: number): readonly Holiday[] {
  const country = known.get(code) ?? { rules: rulesOf(code), years: new Map<number, Holiday[]>() };
  known.set(code, country);
  const holidays =
    country.years.get(year) ??
    country.rules.getHolidays(year).flatMap(({ date, start, end, name, substitute }) =>
      Array.from({ length: Math.max(1, Math.round((+end - +start) / DAY)) }, (_, later) => ({
        day: Date.parse(date.slice(0, 10)) / DAY + later,
        name: substitute ? "substitute day" : name,
      })),
    );
  country.years.set(year, holidays);
  return holidays;
}
