// Splits delimited text into records and cells. Only their offsets are kept, four bytes a cell, so that a large file
// costs little more than its text, and a column that nobody reads costs no strings.

const [QUOTE, LINE_FEED, RETURN, SPACE] = ['"', "\n", "\r", " "].map((character) => character.charCodeAt(0));

export class Grid {
  /** Counting blank lines. */
  readonly records: number;
  /** The record in which a quote opens and is never closed. It is the last. */
  readonly unclosed: number | undefined;
  /** Where each cell starts in the text. It ends one character before the next starts. */
  private readonly cellStarts: Uint32Array;
  /** For each record, the index of its first cell. */
  private readonly firstCells: Uint32Array;

  /** With no delimiter, each line is one cell. */
  constructor(
    private readonly text: string,
    readonly delimiter: string | undefined,
  ) {
    const separator = delimiter?.charCodeAt(0) ?? -1;
    const lines = occurrences(text, "\n") + occurrences(text, "\r") + 1;
    this.firstCells = new Uint32Array(lines + 1);
    this.cellStarts = new Uint32Array(lines + (delimiter ? occurrences(text, delimiter) : 0) + 1);

    let [records, cells, at] = [0, 0, 0];
    while (at <= text.length) {
      this.cellStarts[cells++] = at;
      while (text.charCodeAt(at) === SPACE) at++;
      if (text.charCodeAt(at) === QUOTE) at = closingQuote(text, at, delimiter);
      if (at < 0) {
        this.unclosed = records;
        at = text.length;
      }
      let code = text.charCodeAt(at);
      while (at < text.length && code !== separator && code !== LINE_FEED && code !== RETURN) {
        code = text.charCodeAt(++at);
      }
      if (code !== separator) this.firstCells[++records] = cells;
      at += code === RETURN && text.charCodeAt(at + 1) === LINE_FEED ? 2 : 1;
    }
    this.cellStarts[cells] = at;
    this.records = records;
  }

  width(record: number): number {
    return this.firstCells[record + 1] - this.firstCells[record];
  }

  /** Without its quotes and the space round it. Blank beyond the end of the record. */
  cell(record: number, column: number): string {
    const text = this.written(record, column);
    const isQuoted = text.length > 1 && text.startsWith('"') && text.endsWith('"');
    return isQuoted ? text.slice(1, -1).replaceAll('""', '"').trim() : text;
  }

  cells(record: number): string[] {
    return Array.from({ length: this.width(record) }, (_, column) => this.cell(record, column));
  }

  /** Whether it has no separator and no quotes, only space. */
  isEmptyLine(record: number): boolean {
    return this.width(record) === 1 && this.written(record, 0) === "";
  }

  /** Whether its cells, from the column `from` on, are all blank. */
  isBlank(record: number, from = 0): boolean {
    for (let column = from; column < this.width(record); column++) if (this.cell(record, column) !== "") return false;
    return true;
  }

  /** Counting from 1, as an editor does. */
  lineOf(record: number): number {
    const before = this.text.slice(0, this.cellStarts[this.firstCells[record]]);
    return 1 + occurrences(before, "\n") + occurrences(before, "\r") - occurrences(before, "\r\n");
  }

  private written(record: number, column: number): string {
    if (column >= this.width(record)) return "";
    const index = this.firstCells[record] + column;
    return this.text.slice(this.cellStarts[index], this.cellStarts[index + 1] - 1).trim();
  }
}

/** −1 if there is none. Two quotes together stand for one. */
function closingQuote(text: string, opening: number, delimiter = "\n"): number {
  let at = text.indexOf('"', opening + 1);
  while (at >= 0 && text.charCodeAt(at + 1) === QUOTE) at = text.indexOf('"', at + 2);
  if (at < 0) return at;
  let next = at + 1;
  while (text.charCodeAt(next) === SPACE) next++;
  const endsCell = next === text.length || text[next] === delimiter || text[next] === "\r" || text[next] === "\n";
  // A stray quote that is answered by another on a later line would swallow the rows between them.
  return endsCell || !/[\r\n]/.test(text.slice(opening, at)) ? at : -1;
}

function occurrences(text: string, part: string): number {
  let count = 0;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) count++;
  return count;
}
