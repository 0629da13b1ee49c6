// What the tables of grammar.md and docs/ say about a word, so that the editor keeps no descriptions of its own.
import type { Word } from "../api/editing.js";

interface Row {
  /** The pieces of code in its first cell. */
  readonly forms: readonly string[];
  /** The other cells, by their column's title. */
  readonly cells: readonly (readonly [title: string, text: string])[];
}

interface Table {
  /** Of the first column. */
  readonly title: string;
  readonly rows: readonly Row[];
}

export interface Passage {
  /** How the word is written, as in `normal(mean, sd)`. */
  readonly usage: string;
  /** Markdown. */
  readonly text: string;
}

/** The titles of the tables that describe each kind of word. */
const TABLES: Partial<Record<Word["kind"], readonly string[]>> = {
  keyword: ["Statement", "Form"],
  builtin: ["Functions", "Form"],
  distribution: ["Distribution", "Start"],
  type: ["Type"],
  component: ["Component"],
  method: ["Method"],
  optimiser: ["Name"],
};

/** Columns that read as a sentence without their title. */
const PLAIN_COLUMNS = ["Meaning", "Value", "Use it for"];

function cellsOf(line: string): string[] {
  // A link between pages leads nowhere in an editor.
  const unlinked = line.replaceAll(/\[([^[\]]*)\]\([^()\s]*(?:\.md|#)[^()\s]*\)/g, "$1");
  return unlinked
    .split(/(?<!\\)\|/)
    .slice(1, -1)
    .map((cell) => cell.trim());
}

function tablesIn(page: string): Table[] {
  return (page.match(/(?:^\|.*\r?\n?)+/gm) ?? []).map((lines) => {
    const [[title, ...titles], , ...body] = lines.trim().split(/\r?\n/).map(cellsOf);
    const rows = body.map(([first = "", ...rest]) => ({
      forms: [...first.matchAll(/`([^`]+)`/g)].map(([, code]) => code),
      cells: rest.map((text, i) => [titles[i], text] as const).filter(([, text]) => text !== ""),
    }));
    return { title, rows };
  });
}

/** The word that a form is about: its first, or for a start the one after `~`. */
function subjectOf(form: string): string | undefined {
  return /^(?:x\[1\] ~ )?(\w+)/.exec(form)?.[1];
}

function textOf({ cells }: Row): string {
  return cells.map(([title, text]) => (PLAIN_COLUMNS.includes(title) ? text : `${title}: ${text}`)).join("\n\n");
}

export class Manual {
  private readonly tables: readonly Table[];

  /** Pages of Markdown. Where two describe a word, the earlier counts. */
  constructor(pages: readonly string[]) {
    this.tables = pages.flatMap(tablesIn);
  }

  passage({ name, kind }: Word): Passage | undefined {
    const isAbout = (form: string) => subjectOf(form) === name;
    for (const table of this.tables.filter(({ title }) => TABLES[kind]?.includes(title))) {
      const rows = table.rows.filter(({ forms }) => forms.some(isAbout));
      if (rows.length === 0) continue;
      const usage = rows.flatMap(({ forms }) => forms.filter(isAbout)).join("\n");
      // A row about several words makes sense only with all of them.
      const shared = ({ forms }: Row) => (forms.every(isAbout) ? "" : `\`${forms.join("`, `")}\`\n\n`);
      return { usage, text: rows.map((row) => shared(row) + textOf(row)).join("\n\n") };
    }
    return undefined;
  }

  /** A method's table of settings is the longest one that lists only settings which it has. */
  setting(name: string, method: Word): string | undefined {
    const isSetting = (form: string) => method.labels?.some((label) => label.name === form);
    const [table] = this.tables
      .filter(({ title, rows }) => title === "Setting" && rows.every(({ forms }) => forms.every(isSetting)))
      .sort((a, b) => b.rows.length - a.rows.length);
    const row = table?.rows.find(({ forms }) => forms.includes(name));
    return row?.cells.find(([title]) => title === "Meaning")?.[1];
  }
}
