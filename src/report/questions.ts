// The charts of a profile, an effect, responses, news and leave-one-out scores.
import { elementNames, shapeOf } from "../api/results/elements.js";
import type {
  EffectResult,
  LooResult,
  NewsResult,
  ProfileResult,
  ResponsesResult,
  SimulateResult,
} from "../api/index.js";
import type { Recorded } from "../api/results/recorded.js";
import { pathCharts, totalsTable } from "./joint.js";
import { type Block, type Body, figure, type Layer, note, percent } from "./report.js";
import { bandAndLine, chart, dataLayer, elementOf, firstFew } from "./series.js";
import { type Axis, timeAxis } from "./time.js";

export type Question =
  | { readonly kind: "profile"; readonly result: ProfileResult }
  | { readonly kind: "effect"; readonly result: EffectResult }
  | { readonly kind: "responses"; readonly result: ResponsesResult }
  | { readonly kind: "news"; readonly result: NewsResult }
  | { readonly kind: "simulate"; readonly result: SimulateResult }
  | { readonly kind: "loo"; readonly result: LooResult };

export function questionBody(question: Question, recorded: Recorded, axis: Axis): Body {
  switch (question.kind) {
    case "profile":
      return profileBody(question.result);
    case "effect":
      return effectBody(question.result, recorded, axis);
    case "responses":
      return responsesBody(question.result);
    case "news":
      return newsBody(question.result);
    case "simulate":
      return simulateBody(question.result, recorded);
    case "loo":
      return looBody(question.result, axis);
  }
}

function profileBody({ of, values, loglik, estimate, lower, upper, level }: ProfileResult): Body {
  const isInside = (value: number) => value >= (lower ?? -Infinity) && value <= (upper ?? Infinity);
  const layers: Layer[] = [
    { mark: "line", label: "highest log-likelihood", tone: 0, y: loglik },
    {
      mark: "points",
      label: `within the ${percent(level)} interval`,
      tone: 1,
      y: loglik.map((y, i) => (isInside(values[i]) ? y : null)),
    },
  ];
  const ends = [lower, upper].map((end) => (end === null ? "no limit" : figure(end, 5)));
  return {
    heading: `The profile of ${of} in`,
    facts: [
      ["estimate", figure(estimate)],
      [`${percent(level)} interval`, ends.join(" to ")],
    ],
    sections: [{ title: "Profile", blocks: [{ kind: "chart", title: of, xLabel: of, x: values, layers, wide: true }] }],
  };
}

function effectBody(
  { time, timeColumn, level, expected, effect, total }: EffectResult,
  recorded: Recorded,
  axis: Axis,
): Body {
  const steps = new Map(time.map((label, step) => [label, step]));
  const later = timeAxis(time, timeColumn);
  // Rows that the data lacked have no forecast, so the two are matched by their times.
  const spread = (values: Layer["y"]) => recorded.time.slice().map((label) => values[steps.get(label) ?? -1] ?? null);
  const blocks = recorded.series.flatMap((series) =>
    firstFew(series.columns, (column, i) => {
      const [band, line] = bandAndLine(expected[series.name], i, { label: "expected", level, tone: 1 });
      const both: Layer[] = [
        { ...dataLayer(series, i), mark: "joined" },
        { ...band, y: spread(band.y), upper: spread(band.upper) },
        { ...line, y: spread(line.y) },
      ];
      const own = bandAndLine(effect[series.name], i, { label: "effect", level, tone: 0 });
      return [
        chart(column, axis, both, { wide: true }),
        chart(`The effect on ${column}`, later, own, { wide: true, rules: [0] }),
      ];
    }),
  );
  return {
    heading: "An intervention in",
    facts: [["from", String(time[0])]],
    sections: [
      { title: "Total effect", blocks: [totalsTable(total)] },
      { title: "Row by row", blocks },
    ],
  };
}

function responsesBody({ responses, sd, lower, upper, level }: ResponsesResult): Body {
  const chartsOf = (shock: string): Block[] =>
    Object.entries(responses[shock]).flatMap(([name, mean]) => {
      const summary = { mean, sd: sd[shock][name], lower: lower[shock][name], upper: upper[shock][name] };
      return firstFew(elementNames(name, shapeOf(mean[0])), (element, i) => {
        const [band, line] = bandAndLine(summary, i, { label: "response", level, tone: 0 });
        if (line.y.every((value) => value === 0)) return [];
        const layers = elementOf(summary.sd, i).some(Boolean) ? [band, line] : [line];
        return {
          kind: "chart",
          title: `${element} after ${shock}`,
          xLabel: "step",
          x: [...mean.keys()],
          xKind: "whole",
          layers,
          rules: [0],
        };
      });
    });
  const blocks = [
    note("Each shock is of one standard deviation. A series that does not respond is not drawn."),
    ...firstFew(Object.keys(responses), chartsOf),
  ];
  return { heading: "Responses to shocks in", facts: [], sections: [{ title: "Responses", blocks }] };
}

function newsBody({ of, at, previous, revisions, updated, news }: NewsResult): Body {
  const header = ["number", "series", "time", "actual", "expected", "weight", "impact"];
  const rows = news.map((one, i) => [
    String(i + 1),
    one.series,
    String(one.time),
    ...[one.actual, one.expected, one.weight, one.impact].map((x) => figure(x, 4)),
  ]);
  const layers: Layer[] = [{ mark: "bars", label: "impact", tone: 0, y: news.map(({ impact }) => impact) }];
  const blocks: Block[] = [
    {
      kind: "chart",
      title: `The impact on ${of} at ${at}`,
      xLabel: "new value",
      x: news.map((_, i) => i + 1),
      xKind: "whole",
      layers,
      rules: [0],
      wide: true,
    },
    { kind: "table", header, rows },
  ];
  return {
    heading: "News since",
    facts: [
      ["previous", figure(previous, 5)],
      ["revisions", figure(revisions, 5)],
      ["updated", figure(updated, 5)],
    ],
    sections: [{ title: "News", blocks: news.length > 0 ? blocks : [note("The new release adds no values.")] }],
  };
}

function looBody({ elpd, stderr, pointwise, paretoK }: LooResult, axis: Axis): Body {
  const blocks = [
    chart("Log density given the other rows", axis, [{ mark: "points", label: "log density", tone: 0, y: pointwise }], {
      wide: true,
    }),
    chart("Pareto k", axis, [{ mark: "points", label: "k", tone: 1, y: paretoK }], { wide: true, rules: [0.7] }),
  ];
  return {
    heading: "Leaving one row out of",
    facts: [
      ["elpd", elpd.toFixed(2)],
      ["std. error", stderr.toFixed(2)],
    ],
    sections: [{ title: "Rows", blocks }],
  };
}

function simulateBody({ time, timeColumn, paths, series }: SimulateResult, recorded: Recorded): Body {
  const drawn = paths ?? Object.fromEntries(Object.entries(series).map(([name, one]) => [name, [one]]));
  const blocks = pathCharts(
    drawn,
    timeAxis(time, timeColumn),
    time.length === recorded.time.length ? recorded : undefined,
  );
  return { heading: "Simulated beside", facts: [], sections: [{ title: "Data sets", blocks }] };
}
