// Brackets: the time index of a series, and the elements and slices of arrays.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { brief, counted, type Span } from "../diagnostics/index.js";
import { describeShape } from "../distributions/index.js";
import type { Context, Series } from "../model/index.js";
import { evaluate, evaluateDefinition, evaluateWhole, refuseEmpty } from "./evaluate.js";
import { constantContext, type Frame } from "./frame.js";
import { arrayOf, checkSize, Misfit } from "./operators.js";
import { fail, type Scope } from "./scope.js";
import type { Expression, ExpressionOf, Index, Name } from "./syntax/tree.js";

export const LONGEST_LAG = 10_000;

/** Gives the values from `oldest` to `newest` rows before the frame's `t`. */
type Reader = (oldest: number, newest: number, stacked: boolean, span: Span) => Value;

/** How to read the series of this name, if it is one. */
export function seriesReader({ text, span: nameSpan }: Name, frame: Frame): Reader | undefined {
  if (frame.locals.has(text)) return undefined;
  const declared = frame.scope.find(text);
  const checked =
    (read: Reader): Reader =>
    (oldest, newest, stacked, span) => {
      if (Math.max(oldest + frame.shift, -newest - frame.shift) > LONGEST_LAG)
        throw new Misfit(`a lag can be at most ${LONGEST_LAG} rows`);
      return read(oldest, newest, stacked, span);
    };
  if (declared?.kind === "definition" && declared.statement.isSeries) {
    return checked((oldest, newest, stacked, span) => {
      const values = ad.range(oldest - newest + 1).map((i) => evaluateDefinition(declared, frame, oldest - i, span));
      return stacked ? arrayOf(values) : values[0];
    });
  }
  const fromContext = (find: () => Series) =>
    checked((oldest, newest, stacked, span) => {
      const series = find();
      refuseEmpty({ text, span }, series.shape);
      if (stacked && series.shape.length > 1) throw new Misfit("a range of matrices has too many axes");
      checkSize([oldest + 1 - Math.min(newest, 0), ad.sizeOf(series.shape)]);
      const [first, last] = [oldest + frame.shift, newest + frame.shift];
      if (last >= 0) return frame.context.read({ series, oldest: first, newest: last, stacked, span });
      const values = ad.range(first - last + 1).map((i) => readAhead(series, i - first, frame, span));
      return stacked ? arrayOf(values) : values[0];
    });
  if (declared?.kind === "series") return fromContext(declared.series);
  if (declared || (text !== "time" && text !== "elapsed")) return undefined;
  return fromContext(() => frame.scope.world.clock(text, nameSpan));
}

/** Only what is known in advance can be read `rows` ahead. */
function readAhead(series: Series, rows: number, { context, scope }: Frame, span: Span): Value {
  if (series.role !== "input" || series.clock) {
    const hint = series.clock
      ? "add to 'time[t]', as in 'time[t] + 1'"
      : "shift the whole equation back, so that the latest time in it is 't'; only an input can be read ahead";
    fail({ code: "future-value", message: `this reads the future of '${series.name}'`, span, hint });
  }
  const [read, lag] = rows > 0 ? [scope.world.lead(series, rows, span), 0] : [series, 0 - rows];
  return context.read({ series: read, oldest: lag, newest: lag, stacked: false, span });
}

export function evaluateIndex({ target, indices, span }: ExpressionOf<"index">, frame: Frame): Value {
  const read = target.kind === "name" ? seriesReader(target.name, frame) : undefined;
  if (!read || target.kind !== "name") return elementsOf(target, indices, frame);

  const name = target.name.text;
  const [{ from, to }, extra] = indices;
  if (extra || !from) {
    const hint = `write '${name}[t]' first, and then any element: '${name}[t][1]'`;
    return fail({ code: "time-index", message: `the first bracket of '${name}' takes only a time`, span, hint });
  }
  const [oldest, newest] = [from, to ?? from].map((index) => lagOf(name, index, frame));
  if (oldest < newest) {
    const hint = `ranges run oldest first, as in '${name}[t-3 : t-1]'; lags(${name}, 3) gives the newest first`;
    fail({ code: "time-index", message: "this range is empty", span: indices[0].span, hint });
  }
  return read(oldest, newest, to !== undefined, span);
}

/** `t + offset`, or the fixed index `offset`. */
interface TimeIndex {
  readonly relative: boolean;
  readonly offset: number;
}

/** An equation is evaluated many times over as its programs are built, and its indices never change. */
const knownIndices = new WeakMap<Scope, Map<Expression, TimeIndex>>();

export function timeIndexOf(index: Expression, frame: Frame): TimeIndex {
  if (frame.locals.size > 0) return findTimeIndex(index, frame);
  const known = knownIndices.get(frame.scope) ?? new Map<Expression, TimeIndex>();
  const found = known.get(index) ?? findTimeIndex(index, frame);
  knownIndices.set(frame.scope, known.set(index, found));
  return found;
}

function findTimeIndex(index: Expression, frame: Frame): TimeIndex {
  const hint = "a time index is 't' minus a constant";
  const lead = index.kind === "binary" ? index.left : index;
  if (lead.kind === "name" && !frame.locals.has(lead.name.text) && !frame.scope.find(lead.name.text)) {
    const message = `'${lead.name.text}' is not declared`;
    fail({ code: "unknown-name", message, span: lead.span, hint: "the time index is always called 't'" });
  }
  const at = (t: number) => {
    const context: Context = { ...constantContext("a time index", hint), row: () => ad.lift(t) };
    // Values of `let` names that were worked out for an unknown `t` must not be mixed with these.
    const work = { ...frame.work, definitions: new Map() };
    return evaluateWhole(index, { ...frame, context, shift: 0, work }, "a time index");
  };
  // An index that is not affine in `t`, such as max(t - 1, 1), shows it at one of these.
  const rows = [0, 1, 2, 1_000_003];
  const [offset, ...others] = rows.map(at);
  const slope = others[0] - offset;
  if ((slope !== 0 && slope !== 1) || others.some((value, i) => value !== offset + slope * rows[i + 1])) {
    fail({ code: "time-index", message: "this is not a fixed number of rows before 't'", span: index.span, hint });
  }
  return { relative: slope === 1, offset };
}

function lagOf(name: string, index: Expression, frame: Frame): number {
  const { relative, offset } = timeIndexOf(index, frame);
  const { span } = index;
  if (!relative && !frame.atStart) {
    const hint = `write '${name}[t]', or '${name}[t][${offset}]' for an element; only a start can read a fixed row`;
    fail({
      code: "time-index",
      message: `the first bracket of '${name}' is its time, which must count from 't'`,
      span,
      hint,
    });
  }
  if (!relative && offset > 1)
    fail({
      code: "future-value",
      message: `this reads the future of '${name}'`,
      span,
      hint: "a start can read up to row 1",
    });
  return relative ? 0 - offset : 1 - offset;
}

function elementsOf(target: Expression, indices: readonly Index[], frame: Frame): Value {
  let value = evaluate(target, frame);
  if (indices.length > value.shape.length) {
    const name = target.kind === "name" ? `'${target.name.text}'` : "this";
    const isTime = indices[0].from?.span.lineText.slice(indices[0].span.column - 1).match(/^t\b/);
    if (isTime && target.kind === "name") {
      const hint =
        "leave out the time index; for a value that changes, declare a 'state' or an 'input', or write 'let x[t]'";
      throw new Misfit(`${name} is not a series, so it has no time index`, hint);
    }
    const count = counted(indices.length, "index", "indices");
    throw new Misfit(`${name} is ${describeShape(value.shape)}, which cannot take ${count}`);
  }
  // From the last axis, so that dropping one does not renumber the others.
  for (let axis = indices.length - 1; axis >= 0; axis--) value = alongAxis(value, axis, indices[axis], frame);
  return value;
}

const FEW_CHOICES = 12;

function alongAxis(array: Value, axis: number, { from, to, span }: Index, frame: Frame): Value {
  if (!from) return array;
  const extent = array.shape[axis];
  const outside = (index: number) => ({
    code: "bad-index",
    message: `the index is ${brief(index)}, but must be a whole number from 1 to ${extent}`,
    span,
    hint: index === 0 ? "indices count from 1" : undefined,
  });
  const inRange = (index: number) =>
    Number.isInteger(index) && index >= 1 && index <= extent ? index : fail(outside(index));
  if (to) {
    const [first, last] = [from, to].map((end) => inRange(evaluateWhole(end, frame, "the end of a range")));
    if (last < first) fail({ code: "bad-index", message: `the range ${first}:${last} is empty`, span });
    return ad.slice(array, first - 1, last, axis);
  }
  const index = evaluate(from, frame);
  if (index.shape.length > 1) throw new Misfit("an index must be a number or a vector of them");
  const isSingle = index.shape.length === 0;
  index.data?.forEach(inRange);
  if (isSingle && index.fill !== undefined) return ad.at(array, index.fill - 1, axis);
  const valid = ad.equal(index, ad.min(ad.max(ad.floor(index), 1), extent));
  if (isSingle && extent <= FEW_CHOICES) {
    // A choice shows which element does what, and runs side by side for many indices.
    const pick = (rest: Value, k: number) => ad.select(ad.equal(index, k + 1), ad.at(array, k, axis), rest);
    return ad.range(extent).reduce(pick, ad.check(0, valid, outside, index));
  }
  const picked = ad.take(array, ad.flatten(ad.sub(ad.check(index, valid, outside), 1)), axis);
  return isSingle ? ad.reshape(picked, array.shape.toSpliced(axis, 1)) : picked;
}
