import { expect, test } from "vitest";
import { bundleForBrowser } from "../../bench/support/bundle.mjs";

test("the library's browser bundle holds no page's code, and nothing from Node", async () => {
  const inputs = Object.keys((await bundleForBrowser()).metafile.inputs);
  expect(inputs).toContain("src/api/index.ts");
  expect(inputs.filter((path) => /src\/(report|playground|node|cli|editor)\//.test(path))).toEqual([]);
});
