// Gathers the licences of the packages that end up inside the bundles.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const PACKAGE_FOLDER = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;
const LEGAL_FILE = /^(licen[cs]e|notice|copying)/i;
const README_SECTION = /^#+ licen[cs]e[^]*/im;

/** `results` are esbuild's, made with `metafile`. Packages with the same text share one section. */
export function notices(root, results) {
  const inputs = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const folders = new Set(inputs.flatMap((input) => PACKAGE_FOLDER.exec(input)?.[0] ?? []));
  const packagesByText = new Map();
  for (const folder of [...folders].sort((a, b) => a.localeCompare(b))) {
    const read = (file) => readFileSync(join(root, folder, file), "utf8");
    const { name, version, license } = JSON.parse(read("package.json"));
    const files = readdirSync(join(root, folder)).filter((file) => LEGAL_FILE.test(file));
    const text =
      files.length > 0
        ? files.map((file) => read(file).trim()).join("\n\n")
        : README_SECTION.exec(read("README.md"))?.[0];
    if (!text) throw new Error(`${name} is bundled, but has no licence to pass on`);
    packagesByText.set(text, [...(packagesByText.get(text) ?? []), `${name} ${version} (${license})`]);
  }
  const sections = [...packagesByText].map(([text, packages]) => `${packages.join("\n")}\n\n${text}\n`);
  return ["These bundles include the following packages.\n", ...sections].join(`\n${"=".repeat(80)}\n`);
}
