// The calendar's functions. A time is a number of the model's units since 1970, as the data's clock reads.
import * as ad from "../autodiff/index.js";
import { add, div, floor, mul, type Operand, sub, type Value } from "../autodiff/index.js";
import { DAY, HOUR, isFixedLength, MILLISECONDS, MONTHS_IN, parseMoment, type TimeUnit } from "../plain/dates.js";
import { requiredArguments } from "./arguments.js";
import type { Form } from "./calls.js";
import { evaluate } from "./evaluate.js";
import { fail } from "./scope.js";

const quotient = (a: Operand, b: number) => floor(div(a, b));
const remainder = (a: Operand, b: number) => sub(a, mul(b, quotient(a, b)));

/** Years that begin in March have their leap day last. This many days of them came before 1970. */
const DAYS_BEFORE = 719_468;

const daysBeforeYear = (year: Value) =>
  add(sub(add(mul(365, year), quotient(year, 4)), quotient(year, 100)), quotient(year, 400));

/** The millisecond at which a month begins. Months count from 0 in January 1970. */
function monthStart(months: Value): Value {
  const sinceMarch = add(months, 12 * 1970 - 2);
  const inYear = quotient(add(mul(153, remainder(sinceMarch, 12)), 2), 5);
  return mul(DAY, sub(add(daysBeforeYear(quotient(sinceMarch, 12)), inYear), DAYS_BEFORE));
}

/** Months of the mean length give the right one or the one before. */
function monthOf(clock: Value): Value {
  const guess = quotient(sub(clock, 5 * DAY), 30.436_875 * DAY);
  return add(guess, ad.lessEqual(monthStart(add(guess, 1)), clock));
}

const lengthOf = (months: Value) => sub(monthStart(add(months, 1)), monthStart(months));

/** As the data's times are counted, to the last bit, so that two times can be compared. */
function timeOf(clock: Value, unit: TimeUnit): Value {
  if (isFixedLength(unit)) return div(clock, MILLISECONDS[unit]);
  const months = monthOf(clock);
  return div(add(months, div(sub(clock, monthStart(months)), lengthOf(months))), MONTHS_IN[unit]);
}

function clockOf(time: Value, unit: TimeUnit): Value {
  if (isFixedLength(unit)) return floor(add(mul(time, MILLISECONDS[unit]), 0.5));
  const exact = mul(time, MONTHS_IN[unit]);
  const months = floor(exact);
  return floor(add(add(monthStart(months), mul(sub(exact, months), lengthOf(months))), 0.5));
}

/** By the Gregorian rule, in the form of Meeus, Astronomical Algorithms, chapter 8. */
function easter(year: Value): Value {
  const [golden, century, rest] = [remainder(year, 19), quotient(year, 100), remainder(year, 100)];
  const lunar = quotient(add(sub(century, quotient(add(century, 8), 25)), 1), 3);
  const fullMoon = remainder(add(sub(sub(add(mul(19, golden), century), quotient(century, 4)), lunar), 15), 30);
  const leaps = mul(2, add(remainder(century, 4), quotient(rest, 4)));
  const toSunday = remainder(sub(sub(add(32, leaps), fullMoon), remainder(rest, 4)), 7);
  const late = quotient(add(add(golden, mul(11, fullMoon)), mul(22, toSunday)), 451);
  const march = monthStart(add(mul(12, sub(year, 1970)), 2));
  return add(march, mul(DAY, add(21, sub(add(fullMoon, toSunday), mul(7, late)))));
}

function ofOne(parameter: string, summary: string, apply: (x: Value, unit: TimeUnit) => Value): Form {
  return {
    summary,
    parameters: [parameter],
    evaluate(call, frame) {
      const [argument] = requiredArguments(call, [parameter]);
      return apply(evaluate(argument, frame), frame.scope.world.calendarUnit(call.span));
    },
  };
}

const part = (summary: string, of: (clock: Value) => Value) =>
  ofOne("time", summary, (time, unit) => of(clockOf(time, unit)));

export const CALENDAR = {
  year: part("The year of a [time](#the-calendar).", (clock) => add(quotient(monthOf(clock), 12), 1970)),
  month: part("Its month, from 1 to 12.", (clock) => add(remainder(monthOf(clock), 12), 1)),
  day: part("Its day of the month.", (clock) => add(quotient(sub(clock, monthStart(monthOf(clock))), DAY), 1)),
  weekday: part("Its day of the week. Monday is 1.", (clock) => add(remainder(add(quotient(clock, DAY), 3), 7), 1)),
  hour: part("Its hour, from 0 to 23.", (clock) => remainder(quotient(clock, HOUR), 24)),
  date: {
    summary: 'The time that a text such as `"2021-12-25"`, `"2021-12"`, `"2021Q4"` or `"2021-12-25 09:30"` begins at.',
    parameters: ["text"],
    evaluate(call, { scope }) {
      const [argument] = requiredArguments(call, ["text"]);
      const moment = argument.kind === "text" ? parseMoment(argument.value) : undefined;
      if (moment && ["date", "month", "quarter"].includes(moment.form))
        return timeOf(ad.lift(moment.clock), scope.world.calendarUnit(call.span));
      const hint = 'write the year, the month and the day in quotes, as in date("2021-12-25")';
      return fail({ code: "bad-date", message: "this is not a date", span: argument.span, hint });
    },
  },
  easter: ofOne("year", "The time at which Western Easter Sunday begins.", (year, unit) => timeOf(easter(year), unit)),
} satisfies Record<string, Form>;
