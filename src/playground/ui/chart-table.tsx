// The numbers behind one chart.
import { signal } from "@preact/signals";
import { type Chart, figure } from "../../report/report.js";
import { placeOf } from "../../report/view/x-axis.js";
import { Dialog, Table } from "./parts.js";

export const tabled = signal<Chart>();

export function ChartTable() {
  const chart = tabled.value;
  if (!chart) return null;
  const columns = chart.layers.flatMap((layer) =>
    layer.mark === "band"
      ? [
          { ...layer, label: `${layer.label}: lower` },
          { label: `${layer.label}: upper`, y: layer.upper },
        ]
      : [layer],
  );
  const rows = chart.x.map((x, row) => [
    placeOf(chart, x).replace(`${chart.xLabel} `, ""),
    ...columns.map(({ y }) => figure(y[row])),
  ]);
  return (
    <Dialog title={chart.title} onClose={() => (tabled.value = undefined)}>
      {() => (
        <>
          {chart.isThinned && <p class="note">The series is long, so these are only the rows that are drawn.</p>}
          <Table
            label="The chart's numbers"
            header={[chart.xLabel, ...columns.map(({ label }) => label)]}
            rows={rows}
          />
        </>
      )}
    </Dialog>
  );
}
