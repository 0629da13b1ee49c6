import { chmodSync, lstatSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { fit, InputError, loglik } from "../../src/api/index.js";
import { loadData, loadFit, loadModel, saveFit } from "../../src/node/index.js";
import { jsonText } from "../../src/api/results/json.js";
import { writeAtomically } from "../../src/node/write.js";
import { NILE, scratch } from "../cli/support.js";

const { folder, file } = scratch();

describe("reading", () => {
  test("a fit survives saving and loading", () => {
    const [model, data] = [loadModel(NILE[0]), loadData(NILE[1])];
    const fitted = fit(model, data);
    saveFit(file("fit.json"), fitted);
    const loaded = loadFit(file("fit.json"));
    expect(loaded).toEqual(fitted);
    expect(loglik(model, data, { params: loaded.params }).loglik).toBeCloseTo(-633.464564, 5);
  });

  test("faults name the file", () => {
    file("sales.csv", "y\n1\n");
    expect(() => loadData(file("sale.csv"))).toThrow(/no such file\n {2}hint: did you mean 'sales.csv'/);
    expect(() => loadData(file("absent/sales.csv"))).toThrow(/there is no folder/);
    expect(() => loadModel(folder)).toThrow(/it is a folder/);
    expect(() => loadModel(file("bad.ssm", "model M {\n  state\n}"))).toThrow(/bad\.ssm:2:/);
    expect(() => loadFit(file("cut.json", '{"format": 1,'))).toThrow(/cut\.json is not valid JSON/);
    expect(() => loadFit(file("later.json", { format: 2, params: {} }))).toThrow(/later\.json/);
    expect(() => loadFit(file("blank.json", ""))).toThrow(InputError);
  });

  test("what is not a fit is not saved over one", () => {
    const path = file("precious.json", "kept");
    expect(() => saveFit(path, { sigma: 1 } as never)).toThrow(InputError);
    expect(readFileSync(path, "utf8")).toBe("kept");
  });
});

describe("writing", () => {
  test("a failure part of the way leaves the old file and nothing else", () => {
    mkdirSync(file("atomic"));
    const path = file("atomic/out.csv", "old");
    function* pieces() {
      yield "x".repeat(1 << 17);
      throw new Error("stopped");
    }
    expect(() => writeAtomically(path, pieces())).toThrow("stopped");
    expect(readFileSync(path, "utf8")).toBe("old");
    expect(readdirSync(file("atomic"))).toEqual(["out.csv"]);
  });

  test.skipIf(process.platform === "win32")("links and permissions are kept", () => {
    const target = file("private.csv", "old");
    chmodSync(target, 0o600);
    symlinkSync(target, file("link.csv"));
    writeAtomically(file("link.csv"), ["n", "ew"]);
    expect(lstatSync(file("link.csv")).isSymbolicLink()).toBe(true);
    expect(readFileSync(target, "utf8")).toBe("new");
    expect(statSync(target).mode & 0o777).toBe(0o600);
  });

  test("JSON is what JSON.stringify would give, laid out differently", () => {
    const value = { a: [[1, null], [-Infinity]], 'b"\n': { c: {}, d: undefined, e: "x" }, f: null, g: [{ h: 1 }] };
    expect(JSON.parse([...jsonText(value)].join(""))).toEqual(JSON.parse(JSON.stringify(value)));
  });
});
