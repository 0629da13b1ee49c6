// The report of a fit or a sample of many series, each of which has values of its own.
import { elementNames, flatten, shapeOf } from "../api/results/elements.js";
import type { MethodOptions, Model, Params, Pooled } from "../api/index.js";
import { drawnFromLaws } from "../api/shell.js";
import { counted } from "../diagnostics/index.js";
import { fitFacts, predictionBlocks, sampleFacts, settingOf, type Subject } from "./compose.js";
import { measureOf, type Member, membersOfFit, membersOfSample, ownValuesTable } from "./members.js";
import { drawCharts, estimatesTable, posteriorTable, progressChart, valuesTable } from "./parameters.js";
import { type Block, type Layer, note, type Report } from "./report.js";
import { chart, firstFew } from "./series.js";
import { countingAxis } from "./time.js";

const LAW_DRAWS = 4000;

/** The series in rising order, beside where as many draws from the law would be expected to lie. */
function spreadCharts(members: readonly Member[], population: readonly Params[], by: string): Block[] {
  return Object.entries(members[0].values).flatMap(([name, value]) =>
    firstFew(elementNames(name, shapeOf(value)), (element, i) => {
      const valueIn = (params: Params) => flatten(params[name])[i] as number;
      const sorted = members.toSorted((a, b) => valueIn(a.values) - valueIn(b.values));
      const law = Float64Array.from(population, valueIn).sort();
      const quantile = (share: number) => law[Math.floor(share * law.length)];
      const [lower, upper] = [0, 1].map((side) => sorted.map((one) => one.ends(name, i)[side]));
      const layers: Layer[] = [
        { mark: "band", label: "90% interval", tone: 0, y: lower, upper },
        {
          mark: "line",
          label: "the shared law",
          tone: 1,
          y: sorted.map((_, k) => quantile((k + 0.5) / sorted.length)),
        },
        { mark: "points", label: "estimate", tone: 0, y: sorted.map((one) => valueIn(one.values)) },
      ];
      const axis = countingAxis(sorted.length, `${by}, from the lowest to the highest`);
      return chart(`${element} of each ${by}`, axis, layers, { rules: [quantile(0.5)] });
    }),
  );
}

const MOST = { listed: 40, drawn: 6 };

function membersTable(members: readonly Member[], by: string, errorHeading: string): Block[] {
  const { isCut, ...table } = ownValuesTable(members, [by, errorHeading], MOST.listed);
  return [
    { kind: "table", ...table },
    ...(isCut ? [note("Only the first few are listed. The saved result has them all.")] : []),
  ];
}

export interface JointSetting {
  readonly model: Model;
  readonly data: Pooled;
  readonly dataName: string;
  readonly inference: MethodOptions;
}

function firstSeries(members: readonly Member[], shared: Params, { model, data, inference }: JointSetting): Block[] {
  const byKey = new Map(members.map((one) => [one.key, one.values]));
  const blocks = data.sets.slice(0, MOST.drawn).flatMap(({ key, data: rows }) => {
    const drawn = predictionBlocks(settingOf(model, rows, key, inference), { ...shared, ...byKey.get(key) }, []).data;
    return drawn.map((one) => (one.kind === "chart" ? { ...one, title: `${key}: ${one.title}`, wide: false } : one));
  });
  const others = data.sets.length - MOST.drawn;
  return others > 0 ? [...blocks, note(`The other ${counted(others, "series is", "series are")} not drawn.`)] : blocks;
}

function partsOf(subject: Extract<Subject, { kind: "fit" | "sample" }>) {
  if (subject.kind === "fit") {
    const { result, objectives } = subject;
    const blocks = [...estimatesTable(result), ...progressChart(objectives)];
    return {
      heading: "Fitted to",
      facts: fitFacts(result),
      shared: result.params,
      blocks,
      members: membersOfFit(result),
    };
  }
  const { result } = subject;
  return {
    heading: "Posterior given",
    facts: [...sampleFacts(result), ["seed", String(result.seed)] as const],
    shared: { ...result.fixed, ...measureOf(result, "q50") },
    blocks: [...posteriorTable(result), ...valuesTable(result.fixed, "held at"), ...drawCharts(result)],
    members: membersOfSample(result),
  };
}

export function composeJoint(subject: Extract<Subject, { kind: "fit" | "sample" }>, setting: JointSetting): Report {
  const { model, data, dataName } = setting;
  const { method, warnings, by = "series" } = subject.result;
  const { heading, facts, shared, blocks, members } = partsOf(subject);
  const inference = { ...setting.inference, method: setting.inference.method ?? method };
  const spread = () => [
    ...spreadCharts(members, drawnFromLaws(model, shared, LAW_DRAWS), by),
    note(
      "Estimates spread less than the law does, as each is drawn towards its middle by what its series leaves unsaid.",
    ),
  ];
  const table = () => membersTable(members, by, subject.kind === "fit" ? "std. error" : "sd");
  return {
    title: model.name,
    subtitle: `${heading} ${dataName}, ${counted(data.sets.length, "series", "series")}`,
    facts: [["method", method], ...facts],
    warnings,
    sections: [
      ...(members.length > 0 ? [{ title: "Each series' own values", blocks: spread() }] : []),
      { title: "Shared parameters", blocks },
      { title: "Data", blocks: firstSeries(members, shared, { ...setting, inference }) },
      ...(members.length > 0 ? [{ title: "Series by series", blocks: table() }] : []),
    ],
  };
}
