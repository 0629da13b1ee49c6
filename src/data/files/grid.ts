// The records of a delimited file. A string for each cell would take ten times the file's size, so only the places at
// which the parser found them are kept.
import Papa from "papaparse";

/** Cells in records, as a file or a spreadsheet has them before its header is found. */
export interface Sheet {
  /** Counting blank lines. */
  readonly records: number;
  readonly delimiter?: string;
  width(record: number): number;
  /** As text, without the space round it. Blank beyond the end of the record. */
  cell(record: number, column: number): string;
  /** The same, but a number where the file stores one. */
  value(record: number, column: number): unknown;
  cells(record: number): string[];
  /** Whether it has no separator and no quotes, only space. */
  isEmptyLine(record: number): boolean;
  /** Whether its cells, from the column `from` on, are all blank. */
  isBlank(record: number, from?: number): boolean;
  /** Counting from 1, as an editor does. */
  lineOf(record: number): number;
}

export class Grid implements Sheet {
  records = 0;
  /** The record in which a quote opens and does not close at the end of a cell. It is the last. */
  unclosed: number | undefined;
  private readonly text: string;
  /** Where each cell starts in the text. It ends one character before the next starts. */
  private readonly cellStarts: Uint32Array;
  /** For each record, the index of its first cell. */
  private readonly firstCells: Uint32Array;

  /** With no delimiter, each line is one cell. A space stands for any run of spaces and tabs. */
  constructor(
    given: string,
    readonly delimiter: string | undefined,
  ) {
    const separator = delimiter ?? "\0";
    const text = (this.text = separator === " " ? singleSpaced(given) : tidied(given, separator));
    this.firstCells = new Uint32Array(occurrences(text, "\n") + 2);
    this.cellStarts = new Uint32Array(this.firstCells.length + occurrences(text, separator));
    let [cells, at] = [0, 0];
    const step = ({ data, errors, meta }: Papa.ParseStepResult<string[]>, parser: Papa.Parser) => {
      for (const cell of data) {
        this.cellStarts[cells++] = at;
        const isQuoted = text[at] === '"' && cells < this.firstCells[this.records] + data.length;
        at = 1 + (isQuoted ? text.indexOf(separator, at + cell.replaceAll('"', '""').length + 2) : at + cell.length);
      }
      at = meta.cursor;
      if (errors.length > 0) this.unclosed = this.records;
      this.firstCells[++this.records] = cells;
      if (errors.length > 0) parser.abort();
    };
    // The "fast" mode would first make a string of every line.
    Papa.parse(text, { delimiter: separator, newline: "\n", fastMode: false, step });
    this.cellStarts[cells] = at + 1;
  }

  width(record: number): number {
    return this.firstCells[record + 1] - this.firstCells[record];
  }

  cell(record: number, column: number): string {
    const text = this.written(record, column);
    return text[0] === '"' && text.at(-1) === '"' ? text.slice(1, -1).replaceAll('""', '"').trim() : text;
  }

  cells(record: number): string[] {
    return Array.from({ length: this.width(record) }, (_, column) => this.cell(record, column));
  }

  value(record: number, column: number): string {
    return this.cell(record, column);
  }

  isQuoted(record: number, column: number): boolean {
    return this.written(record, column).startsWith('"');
  }

  isEmptyLine(record: number): boolean {
    return this.width(record) === 1 && this.written(record, 0) === "";
  }

  isBlank(record: number, from = 0): boolean {
    for (let column = from; column < this.width(record); column++) if (this.cell(record, column) !== "") return false;
    return true;
  }

  lineOf(record: number): number {
    return 1 + occurrences(this.text.slice(0, this.cellStarts[this.firstCells[record]]), "\n");
  }

  private written(record: number, column: number): string {
    if (column >= this.width(record)) return "";
    const index = this.firstCells[record] + column;
    return this.text.slice(this.cellStarts[index], this.cellStarts[index + 1] - 1).trim();
  }
}

/** The parser takes one kind of line end, and a quote only as a cell's very first character. */
function tidied(text: string, separator: string): string {
  if (!/\r(?!\n)/.test(text) && !text.includes(' "')) return text;
  const quotedOrReturn = new RegExp(`(?<=^|[\r\n${separator}]) *((?:"[^"]*")+)|\r(?!\n)`, "g");
  return text.replace(quotedOrReturn, (_, quoted?: string) => quoted ?? "\n");
}

function singleSpaced(text: string): string {
  if (!/[\t\r]|  |^ | $/m.test(text)) return text;
  const lines = text.replace(/\r\n?/g, "\n");
  const single = lines.includes('"')
    ? lines.replace(/("[^"\n]*")|[ \t]+/g, (_, quoted?: string) => quoted ?? " ")
    : lines.replace(/[ \t]{2,}|\t/g, " ");
  return single.replace(/^ | $/gm, "");
}

function occurrences(text: string, part: string): number {
  let count = 0;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) count++;
  return count;
}
