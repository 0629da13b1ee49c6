import { EXPORT_OPTIONS, exportFilter } from "../../api/export/index.js";
import { InputError } from "../../diagnostics/index.js";
import { FLAG, option } from "../../schema/index.js";
import type { Command } from "../command.js";
import { FLAGS } from "../options.js";
import { fields } from "../tables.js";

export const exportCommand: Command = {
  name: "export",
  summary: "write a filter as a JavaScript module that needs no compiler",
  data: "none",
  options: EXPORT_OPTIONS,
  flags: {
    out: option(FLAGS.out, "the module, NAME.mjs or NAME.js; its types go beside it"),
    wasmFiles: option(FLAG, "import the code from .wasm files, for runtimes that cannot compile bytes"),
  },
  examples: ["ssm export nile.ssm --params fit.json --out nile.mjs"],
  show({ model, options, flags }) {
    const [out, folder, stem, flavour] = /^(.*?)([^/\\]+)\.(m?)js$/.exec(flags.out ?? "") ?? [];
    if (out === undefined) {
      const message = "'export' needs --out, with a name that ends in .mjs or .js";
      throw new InputError({ code: "usage", message, hint: "as in --out filter.mjs" });
    }
    const wasm = flags.wasmFiles ? stem : undefined;
    const { method, warnings, ...made } = exportFilter(model, { ...options, wasm });
    const files = [
      { path: out, pieces: [made.code] },
      { path: `${folder}${stem}.d.${flavour}ts`, pieces: [made.types] },
      ...Object.entries(made.wasm).map(([name, bytes]) => ({ path: folder + name, pieces: bytes })),
    ];
    const result = { method, files: files.map(({ path }) => path), warnings };
    return { result, files, table: () => fields([["method", method]]) };
  },
};
