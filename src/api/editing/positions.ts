// Between an editor's positions, which count UTF-16 units of the text as it is, from 0, and the compiler's, which
// count from 1 in the text as the lexer sees it: in NFC, and without a byte-order mark.
import type { Place, Span } from "./index.js";

interface Position {
  readonly line: number;
  readonly character: number;
}

export class Positions {
  private readonly lines: readonly string[];

  constructor(text: string) {
    this.lines = text.split(/\r\n?|\n/);
  }

  place({ line, character }: Position): Place {
    const before = (this.lines[line] ?? "").slice(0, character);
    return {
      line: line + 1,
      column: (line === 0 ? before.replace(/^\ufeff/, "") : before).normalize("NFC").length + 1,
    };
  }

  range({ line, column, length }: Span): { start: Position; end: Position } {
    return { start: this.position(line - 1, column), end: this.position(line - 1, column + length) };
  }

  /** The last position that has this column, so that a letter keeps its accents. */
  private position(line: number, column: number): Position {
    let [low, high] = [0, this.lines[line]?.length ?? 0];
    while (low < high) {
      const character = Math.ceil((low + high) / 2);
      if (this.place({ line, character }).column <= column) low = character;
      else high = character - 1;
    }
    return { line, character: low };
  }
}
