// The files that a model is made from, and finding a component or a distribution among them.
import { didYouMean, listed } from "../diagnostics/index.js";
import { LIBRARY } from "./library.js";
import { parseFile } from "./syntax/parse.js";
import { fail } from "./scope.js";
import type { Block, FileSyntax, Name } from "./syntax/tree.js";

/** Gives the text that `import "path"` names in the file `from`, and a name that is the same for the same file. */
export type Resolver = (path: string, from: string) => { readonly file: string; readonly text: string };

export interface Component {
  readonly block: Block;
  readonly home: FileSyntax;
  readonly isBuiltIn: boolean;
}

type Parts = "components" | "distributions";

const MOST_FILES = 100;
const builtIn = new Map<string, FileSyntax>();

export class Modules {
  private readonly files = new Map<string, FileSyntax>();
  private readonly imported = new Map<FileSyntax, FileSyntax[]>();
  private readonly resolve: Resolver | undefined;

  /** Reads everything that `main` imports, directly or not. */
  constructor(main: FileSyntax, resolve: Resolver | undefined) {
    this.resolve = resolve;
    this.files.set(main.file, main);
    // A map visits what is added to it during the loop.
    for (const syntax of this.files.values()) {
      this.imported.set(
        syntax,
        syntax.imports.map((path) => this.load(path, syntax.file)),
      );
    }
  }

  private load({ text: path, span }: Name, from: string): FileSyntax {
    if (!path.endsWith(".ssm")) fail({ code: "import", message: "only a '.ssm' file can be imported", span });
    if (!this.resolve) {
      fail({
        code: "import",
        message: `'${path}' cannot be read here`,
        span,
        hint: "give 'compile' the option 'imports', with the text of each file",
      });
    }
    let found: ReturnType<Resolver>;
    try {
      found = this.resolve(path, from);
    } catch (error) {
      return fail({ code: "import", message: (error as Error).message.replace(/^error: /, "").split("\n")[0], span });
    }
    const syntax = this.files.get(found.file) ?? parseFile(found.text, found.file);
    this.files.set(found.file, syntax);
    if (this.files.size > MOST_FILES)
      fail({ code: "import", message: `a model can import at most ${MOST_FILES} files`, span });
    return syntax;
  }

  /** The names that a file can use, beside the built-in ones. */
  names(kind: Parts, user: FileSyntax): string[] {
    return [user, ...(this.imported.get(user) ?? [])].flatMap((home) => home[kind].map(({ name }) => name.text));
  }

  /** A file's own, or else one that it imports. */
  find(kind: Parts, { text, span }: Name, user: FileSyntax): Omit<Component, "isBuiltIn"> | undefined {
    const named = (home: FileSyntax) =>
      home[kind].filter(({ name }) => name.text === text).map((block) => ({ block, home }));
    const [found, rival] = named(user).length > 0 ? named(user) : [...new Set(this.imported.get(user))].flatMap(named);
    if (!rival) return found;
    const related = [found, rival].map(({ block }) => ({ span: block.name.span, message: "one is here" }));
    return fail({ code: "repeated-name", message: `there are two ${kind} called '${text}'`, span, related });
  }

  component(name: Name, user: FileSyntax): Component {
    const { text, span } = name;
    const found = this.find("components", name, user);
    if (found) return { ...found, isBuiltIn: false };

    const source = LIBRARY.get(text);
    if (source === undefined) {
      const names = [...this.names("components", user), ...LIBRARY.keys()];
      const hint = didYouMean(text, names) ?? `the components are ${listed(names, "and")}`;
      return fail({ code: "unknown-component", message: `there is no component '${text}'`, span, hint });
    }
    const home = builtIn.get(text) ?? parseFile(source.trimStart(), `built-in ${text}`);
    builtIn.set(text, home);
    return { block: home.components[0], home, isBuiltIn: true };
  }
}
