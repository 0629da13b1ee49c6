// A result's rows, a page at a time.
import { useState } from "preact/hooks";
import { counted, grouped } from "../../diagnostics/index.js";
import { figure } from "../../report/report.js";
import { type Rows, ROWS_IN_A_PAGE } from "../messages.js";
import { type Result, working } from "../state/result.js";
import { runner } from "../state/workers.js";
import { Table } from "./parts.js";

/** The first column is a time or a name, which keeps every digit. */
const rounded = (cell: string, column: number) =>
  column > 0 && /^-?\d+\.\d{5,}(e.*)?$/.test(cell) ? figure(Number(cell)) : cell;

export function RowsTable({ made, first }: { made: Result; first: Rows }) {
  const [turned, setTurned] = useState<{ first: Rows; page: Rows }>();
  const { header, rows, from, isLast, columnsLeftOut } = turned?.first === first ? turned.page : first;
  function turn(to: number): Promise<void> {
    const asked = { run: made.run, series: made.shown.series?.shown, from: to };
    return working(
      made.run,
      (onProgress) => runner.call("rows", asked, onProgress),
      (page) => page && setTurned({ first, page }),
    );
  }
  const turns = [
    ["First", 0, from === 0],
    ["Previous", from - ROWS_IN_A_PAGE, from === 0],
    ["Next", from + ROWS_IN_A_PAGE, isLast],
    ["Last", Infinity, isLast],
  ] as const;
  return (
    <section class="rows">
      <h2>Table</h2>
      <Table label="The result's rows" header={header} rows={rows.map((row) => row.map(rounded))} />
      <div class="row">
        <span class="note" role="status">
          {rows.length === 0 ? "No rows" : `Rows ${grouped(from + 1)} to ${grouped(from + rows.length)}`}
          {columnsLeftOut > 0 && `; the CSV has ${counted(columnsLeftOut, "more column")}`}
        </span>
        {(from > 0 || !isLast) &&
          turns.map(([label, to, isThere]) => (
            <button aria-disabled={isThere} onClick={() => isThere || turn(to)}>
              {label}
            </button>
          ))}
      </div>
    </section>
  );
}
