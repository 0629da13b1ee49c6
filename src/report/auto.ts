// An automatic forecast, and the models behind it.
import type { AutoResult } from "../api/index.js";
import type { Recorded } from "../api/results/recorded.js";
import { type Block, type Body, figure, note } from "./report.js";
import { firstFew, forecastCharts, MOST_ELEMENTS } from "./series.js";

export function autoBody(result: AutoResult, recorded: Recorded): Body {
  const series = recorded.series.slice(0, MOST_ELEMENTS).map((one) => ({ ...one, name: one.columns[0] }));
  const models = firstFew(Object.keys(result.models), (name): Block[] => {
    const { reason, candidates, source } = result.models[name];
    const rows = candidates.map(({ name: own, weight, error }) => [
      own,
      `${(100 * weight).toFixed(1)}%`,
      figure(error, 4),
    ]);
    return [
      note(`The best single model of '${name}' is ${reason}.`),
      { kind: "table", header: ["candidate", "weight", "error one step ahead"], rows },
      { kind: "code", text: source },
    ];
  });
  return {
    heading: "Forecast from",
    facts: [["steps", String(result.time.length)]],
    sections: [
      { title: "Forecast", blocks: forecastCharts({ ...recorded, series }, [result]) },
      { title: "Models", blocks: models },
    ],
  };
}
