// `profile`, `effect`, `responses`, `news` and `loo`. Each prints a table for a person, and CSV for a file or for many series.
import { EFFECT } from "../../api/calls/effect.js";
import { elementNames, flatten, shapeOf } from "../../api/results/elements.js";
import type { EffectResult, LooResult, NewsResult, ResponsesResult } from "../../api/index.js";
import { LOO } from "../../api/calls/loo.js";
import { checkedOf, type Model } from "../../api/model.js";
import { NEWS } from "../../api/calls/news.js";
import { PROFILE, type ProfileResult } from "../../api/calls/profile.js";
import { RESPONSES } from "../../api/calls/responses.js";
import { csvLines } from "../../api/shell.js";
import type { Question } from "../../report/questions.js";
import { percent } from "../../report/report.js";
import { option } from "../../schema/index.js";
import { type Outcome, performed, type View } from "../command.js";
import { csvOf, seriesColumns, summaryColumns, totalColumns } from "../csv.js";
import type { Inputs } from "../inputs.js";
import { FLAGS } from "../options.js";
import { aligned, fields, figure, methodUsed, parameterTable } from "../tables.js";

const FLAGS_OF_ALL = {
  out: option(FLAGS.out, "also save the result: as JSON, or as CSV if the name ends in .csv"),
  report: FLAGS.report,
};

function shown(
  subject: Question,
  { flags: { out }, isOneOfMany }: Inputs,
  table: () => string[],
  csv?: () => Iterable<string>,
): Outcome {
  const { result } = subject;
  if (isOneOfMany && csv) return { result, csv };
  return {
    result,
    subject,
    table,
    files: csv && out !== undefined && /\.csv$/i.test(out) ? [{ path: out, pieces: csv() }] : undefined,
  };
}

const MOST_ROWS = 40;

function shortened(rows: readonly (readonly string[])[]): string[] {
  if (rows.length <= MOST_ROWS + 1) return aligned(rows);
  return [
    ...aligned(rows.slice(0, MOST_ROWS + 1)),
    `… ${rows.length - MOST_ROWS - 1} more: use --json or --out for every row.`,
  ];
}

export const effect: View = {
  flags: FLAGS_OF_ALL,
  show(inputs) {
    const result = performed(EFFECT, inputs);
    const csv = () =>
      csvOf(result, [
        ...summaryColumns(result.effect, ".effect"),
        ...summaryColumns(result.expected, ".expected"),
        ...totalColumns(result),
      ]);
    return shown({ kind: "effect", result }, inputs, () => effectLines(result), csv);
  },
};

function effectLines(result: EffectResult): string[] {
  const { time, timeColumn = "t" } = result;
  const totals = (["mean", "sd", "lower", "upper"] as const).map((part) => ({
    heading: part,
    digits: 5,
    values: Object.fromEntries(Object.entries(result.total).map(([name, total]) => [name, total[part]])),
  }));
  const columns = summaryColumns(result.effect).filter(({ name }) => !name.endsWith(".sd"));
  const rows = time.map((label, row) => [
    String(label),
    ...columns.map((column) => figure(column.cell(row) as number | null, 5)),
  ]);
  return [
    ...fields([
      ["method", methodUsed(result)],
      ["affected", `${time[0]} to ${time.at(-1)}`],
      ["intervals", percent(result.level)],
    ]),
    ...parameterTable(totals, new Map(), "total effect"),
    "",
    ...shortened([[timeColumn, ...columns.map(({ name }) => name)], ...rows]),
  ];
}

export const responses: View = {
  flags: FLAGS_OF_ALL,
  show(inputs) {
    const result = performed(RESPONSES, inputs);
    const csv = () =>
      csvLines(["shock", "series", "step", "response", "sd", "lower", "upper", "share"], responseRows(result));
    return shown({ kind: "responses", result }, inputs, () => responseLines(result), csv);
  },
};

function* responseRows({ responses: all, sd, lower, upper, shares }: ResponsesResult) {
  for (const [shock, own] of Object.entries(all)) {
    for (const [name, steps] of Object.entries(own)) {
      for (const [i, element] of elementNames(name, shapeOf(steps[0])).entries()) {
        for (const step of steps.keys())
          yield [
            shock,
            element,
            step,
            ...[all, sd, lower, upper, shares].map((part) => flatten(part[shock][name][step])[i]),
          ];
      }
    }
  }
}

function responseLines(result: ResponsesResult): string[] {
  const blocks = Object.entries(result.responses).flatMap(([shock, own]) => {
    const [effects, errors, shares] = [own, result.sd[shock], result.shares[shock]].map((part) =>
      seriesColumns(part, ""),
    );
    const steps = Object.values(own)[0].map((_, step) => {
      const cells = effects.map((column, i) => {
        const [value, error] = [column, errors[i]].map((one) => one.cell(step) as number | null);
        return figure(value, 4) + (error ? ` (${figure(error, 2)})` : "");
      });
      return [String(step), ...cells];
    });
    const last = shares
      .map((column) => column.cell(steps.length - 1) as number | null)
      .map((share) => (share === null ? "-" : `${(100 * share).toFixed(1)}%`));
    return ["", ...shortened([[`after ${shock}`, ...effects.map(({ name }) => name)], ["share", ...last], ...steps])];
  });
  return [
    "Responses to a shock of one standard deviation, with any standard errors.",
    "A share is the shock's part of the forecast's variance at the last step.",
    ...blocks,
  ];
}

const NEWS_COLUMNS = ["series", "time", "actual", "expected", "surprise", "weight", "impact"] as const;

export const news: View = {
  flags: FLAGS_OF_ALL,
  lastOperand: { option: "newer", operands: ["OLD", "NEW"] },
  show(inputs) {
    const result = performed(NEWS, inputs);
    const { previous, revisions, updated } = result;
    const rows = result.news.map((item) => NEWS_COLUMNS.map((column) => item[column]));
    const whole = [previous, revisions, updated];
    const csv = () =>
      csvLines(
        [...NEWS_COLUMNS, "previous", "revisions", "updated"],
        (rows.length > 0 ? rows : [NEWS_COLUMNS.map(() => null)]).map((row) => [...row, ...whole]),
      );
    return shown({ kind: "news", result }, inputs, () => newsLines(result, inputs.model), csv);
  },
};

function newsLines(result: NewsResult, model: Model): string[] {
  const columnOf = new Map(
    checkedOf(model).series.flatMap(({ name, shape, columns = [] }) =>
      columns.map((column, i) => [elementNames(name, shape)[i], column]),
    ),
  );
  const { previous, updated } = result.intervals;
  const estimate = ({ mean, lower, upper }: typeof previous) =>
    `${figure(mean, 5)} (${percent(result.level)}: ${figure(lower, 4)} to ${figure(upper, 4)})`;
  const head = fields([
    ["estimate of", `${result.of} at ${result.at}`],
    ["previous", estimate(previous)],
    ["revisions", figure(result.revisions, 5)],
    [
      "news",
      figure(
        result.news.reduce((total, { impact }) => total + impact, 0),
        5,
      ),
    ],
    ["updated", estimate(updated)],
  ]);
  const rows = result.news.map(({ series, time, ...item }) => [
    columnOf.get(series) ?? series,
    String(time),
    ...[item.actual, item.expected, item.surprise, item.weight, item.impact].map((x) => figure(x, 4)),
  ]);
  return rows.length > 0 ? [...head, "", ...shortened([NEWS_COLUMNS, ...rows])] : head;
}

export const loo: View = {
  flags: FLAGS_OF_ALL,
  show(inputs) {
    const result = performed(LOO, inputs);
    const { pointwise, paretoK } = result;
    // Many series are compared by their sums, so each gets one row.
    const csv = inputs.isOneOfMany ? undefined : () => csvOf(result, seriesColumns({ pointwise, paretoK }, ""));
    return shown({ kind: "loo", result }, inputs, () => looLines(result), csv);
  },
};

function looLines(result: LooResult): string[] {
  const shapes = result.paretoK.filter((k) => k !== null);
  return fields([
    ["method", methodUsed(result)],
    ["elpd", result.elpd.toFixed(2)],
    ["std. error", result.stderr.toFixed(2)],
    ["rows", String(result.pointwise.filter((score) => score !== null).length)],
    ["draws", String(result.draws)],
    ["largest Pareto k", shapes.reduce((a, b) => Math.max(a, b), -Infinity).toFixed(2)],
  ]);
}

export const profile: View = {
  flags: FLAGS_OF_ALL,
  show(inputs) {
    const result = performed(PROFILE, inputs);
    const rows = result.values.map((value, i) => [value, result.loglik[i]]);
    // Many series are compared by their intervals, so each gets one row.
    const csv = inputs.isOneOfMany ? undefined : () => csvLines([result.of, "loglik"], rows);
    return shown({ kind: "profile", result }, inputs, () => profileLines(result), csv);
  },
};

function profileLines(result: ProfileResult): string[] {
  const { of, values, loglik } = result;
  const [lower, upper] = [result.lower, result.upper].map((end) => (end === null ? "no limit" : figure(end, 5)));
  const head = fields([
    ["method", methodUsed(result)],
    ["estimate", figure(result.estimate, 6)],
    [`${figure(100 * result.level, 6)}% interval`, `${lower} to ${upper}`],
  ]);
  return [
    ...head,
    "",
    ...aligned([[of, "log-likelihood"], ...values.map((value, i) => [figure(value, 6), loglik[i].toFixed(4)])]),
  ];
}
