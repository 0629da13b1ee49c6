// The model's text, coloured, with its faults underlined, and with completion and hover.
import { acceptCompletion, autocompletion, type CompletionContext } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching, StreamLanguage, syntaxHighlighting } from "@codemirror/language";
import { setDiagnostics } from "@codemirror/lint";
import type { EditorState } from "@codemirror/state";
import { activateHover, EditorView, hoverTooltip, keymap, lineNumbers } from "@codemirror/view";
import { classHighlighter } from "@lezer/highlight";
import type { Finding, Span, Word } from "../../api/editing/index.js";
import { Positions } from "../../api/editing/positions.js";
import { KEYWORDS } from "../../api/editing/words.js";
import { element } from "../../report/view/dom.js";
import { modelFolder } from "../state/analysis.js";
import { helper } from "../state/workers.js";

const RESERVED = new Set<string>(KEYWORDS);

const language = StreamLanguage.define({
  languageData: { commentTokens: { line: "#" } },
  token(stream) {
    if (stream.match(/^#.*/)) return "comment";
    if (stream.match(/^"[^"]*"?/)) return "string";
    if (stream.match(/^\d+(\.\d+)?(e[+-]?\d+)?/i)) return "number";
    if (stream.match(/^[\p{L}_][\p{L}\p{M}\p{N}_]*/u)) {
      if (RESERVED.has(stream.current())) return "keyword";
      return stream.peek() === "(" ? "labelName" : null;
    }
    return stream.next() === "~" ? "keyword" : null;
  },
});

function questionAt({ doc }: EditorState, offset: number) {
  const [source, { number, from }] = [doc.toString(), doc.lineAt(offset)];
  const place = new Positions(source).place({ line: number - 1, character: offset - from });
  return { ...modelFolder.peek(), source, place };
}

function rangeOf({ doc }: EditorState, span: Span) {
  const { start, end } = new Positions(doc.toString()).range(span);
  const { from } = doc.line(Math.min(span.line, doc.lines));
  return { from: from + start.character, to: from + end.character };
}

const MOST_LINES = 8;

/** The language's own summaries mark code with backticks. A modeller's comment is plain text. */
function describe({ name, kind, code = name, comment, summary, labels = [] }: Word, shape?: string): HTMLElement {
  const marked = summary?.split("`").map((part, i) => (i % 2 ? element("code", "", part) : part));
  const hasSettings = (kind === "method" || kind === "optimiser") && labels.length > 0;
  const paragraphs = [
    [element("b", "", kind), shape ? `: ${shape}` : ""],
    comment && [comment],
    marked,
    hasSettings && [`Settings: ${labels.map((label) => label.name).join(", ")}`],
  ];
  const head = element("pre", "", code.split("\n").slice(0, MOST_LINES).join("\n"));
  return element("div", "word", head, ...paragraphs.flatMap((parts) => (parts ? element("p", "", ...parts) : [])));
}

async function complete(context: CompletionContext) {
  const { state, pos, explicit } = context;
  if (!explicit && !context.matchBefore(/[\p{L}_][\p{L}\p{N}_]*\.?|~ ?/u)) return null;
  const { value } = await helper.call("wordsFor", questionAt(state, pos));
  if (!value) return null;
  const options = value.words.map((word, rank) => ({
    label: word.kind === "label" ? `${word.name}: ` : word.name,
    detail: word.kind,
    // The modeller's own words come first.
    sortText: String(rank).padStart(5, "0"),
    info: () => describe(word),
  }));
  return { from: rangeOf(state, value.typed).from, options, validFor: /^[\p{L}\p{N}_]*$/u };
}

async function hover({ state }: EditorView, offset: number) {
  const { value } = await helper.call("wordAt", questionAt(state, offset));
  if (!value) return null;
  const { from, to } = rangeOf(state, value.span);
  return { pos: from, end: to, above: true, create: () => ({ dom: describe(value.word, value.shape) }) };
}

function hoverAtCursor(view: EditorView): boolean {
  activateHover(view, view.state.selection.main.head, 1);
  return true;
}

export class Editor {
  private readonly view: EditorView;
  private isShowing = false;

  constructor(parent: HTMLElement, doc: string, onEdit: (text: string) => void) {
    this.view = new EditorView({
      parent,
      doc,
      extensions: [
        lineNumbers(),
        EditorView.lineWrapping,
        history(),
        // With no list of completions open, Tab leaves the editor.
        keymap.of([
          { key: "Tab", run: acceptCompletion },
          { key: "F1", run: hoverAtCursor },
          ...defaultKeymap,
          ...historyKeymap,
        ]),
        language,
        syntaxHighlighting(classHighlighter),
        bracketMatching(),
        autocompletion({ override: [complete], icons: false }),
        hoverTooltip(hover, { hideOnChange: true }),
        EditorView.contentAttributes.of({ "aria-label": "Model's text", tabindex: "0" }),
        // A dropped file is the page's to open, and must not be pasted into the model.
        EditorView.domEventHandlers({ drop: (event) => Boolean(event.dataTransfer?.files.length) }),
        EditorView.updateListener.of(
          ({ docChanged, state }) => docChanged && !this.isShowing && onEdit(state.doc.toString()),
        ),
      ],
    });
  }

  /** The change can be undone, but is not reported as an edit. */
  show(text: string): void {
    const { state } = this.view;
    if (state.toText(text).eq(state.doc)) return;
    this.isShowing = true;
    this.view.dispatch({ changes: { from: 0, to: state.doc.length, insert: text } });
    this.isShowing = false;
  }

  /** The findings must be those of the present text. */
  mark(findings: readonly Finding[]): void {
    const { state } = this.view;
    const marks = findings.map(({ span, severity, message, hint }) => ({
      ...rangeOf(state, span),
      severity,
      message: hint ? `${message}\n${hint}` : message,
    }));
    this.view.dispatch(setDiagnostics(state, marks));
  }

  destroy(): void {
    this.view.destroy();
  }
}
