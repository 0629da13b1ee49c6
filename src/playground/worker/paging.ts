// A CSV of any length, a page at a time.
import Papa from "papaparse";
import { type Rows, ROWS_IN_A_PAGE } from "../messages.js";

const MOST_COLUMNS = 60;

/** The page that starts at row `wanted`, or else the last. No record after it is made. */
export function pageOf(records: Iterable<string>, wanted: number): Rows {
  let first: string | undefined;
  let lines: string[] = [];
  let [from, isLast] = [0, true];
  for (const record of records) {
    if (first === undefined) first = record;
    else if (lines.length < ROWS_IN_A_PAGE) lines.push(record);
    else if (from < wanted) [from, lines] = [from + ROWS_IN_A_PAGE, [record]];
    else {
      isLast = false;
      break;
    }
  }
  const { data } = Papa.parse<string[]>([first, ...lines].join(""), { delimiter: ",", skipEmptyLines: true });
  const [header = [], ...rows] = data.map((cells) => cells.slice(0, MOST_COLUMNS));
  return { header, rows, from, isLast, columnsLeftOut: (data[0]?.length ?? 0) - header.length };
}
