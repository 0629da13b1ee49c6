// `ssm lsp` as it is built, over the protocol. In a text, ‸ marks the cursor.
import { fork } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { FUNCTION_NAMES } from "../../src/dsl/calls.js";
import { LIBRARY } from "../../src/dsl/library.js";
import { buildInto } from "../cli/built.js";
import { scratch } from "../cli/support.js";
import { Client } from "./client.js";

const { folder, file } = scratch();
const uriOf = (name) => pathToFileURL(file(name)).href;
const MAIN = uriOf("my model.ssm");
let client;

beforeAll(async () => {
  buildInto(folder);
  client = new Client([file("dist/ssm.js"), "lsp", "--stdio", `--clientProcessId=${process.pid}`]);
  await client.request("initialize", { processId: null, rootUri: null, capabilities: {} });
  client.notify("initialized", {});
});
afterEach(() => expect(client.complaints.splice(0)).toEqual([]));
afterAll(() => void client?.child.kill());

function ask(method, marked) {
  const lines = marked.slice(0, marked.indexOf("‸")).split(/\r\n?|\n/);
  client.write(MAIN, marked.replace("‸", ""));
  const position = { line: lines.length - 1, character: lines.at(-1).length };
  return client.request(`textDocument/${method}`, { textDocument: { uri: MAIN }, position });
}

function check(text, uri = MAIN) {
  client.write(uri, text);
  return client.diagnostics(uri);
}

const hover = async (marked) => (await ask("hover", marked))?.contents.value;
const offered = async (marked) => (await ask("completion", marked)).map(({ label }) => label);
const cut = (text, { start, end }) => text.split(/\r\n?|\n/)[start.line].slice(start.character, end.character);

const model = (line = "") => `model M {
  const n = 1 + 2
  # How noisy the
  # sensors are.
  param sd: vector[n] > 0
  state x: vector[n] # The truth.
  observe y: vector[n]
  use tr = trend()
  let outer[t] = x[t] * x[t]'
  ${line}
  x[1] ~ diffuse
  x[t] ~ normal(x[t-1], 1)
  y[t] ~ normal(x[t] + tr[t], sd)
}
`;

const PARTS = `# Pulled towards a target.
component pull(target, rate) {
  param rate in (0, 1)
  state pull, _hidden
  _hidden[t] ~ normal(0, 1)
  pull[1] ~ normal(0, 1)
  pull[t] ~ normal(pull[t-1] + rate * (target - pull[t-1]), 1)
}
`;
const user = (line = "") =>
  `import "parts.ssm"\nmodel U {\n  observe y\n  use p = pull(target: 2)\n  ${line}\n  y[t] ~ normal(p[t], 1)\n}\n`;
file("parts.ssm", PARTS);

describe("diagnostics", () => {
  test("an error has its place and its hint, and goes when an edit mends it", async () => {
    const text = model("let a = 2 * sdd");
    const [fault, ...others] = await check(text);
    expect(others).toEqual([]);
    expect(fault).toMatchObject({
      severity: 1,
      code: "unknown-name",
      message: "'sdd' is not declared\nhint: did you mean 'sd'?",
    });
    expect(cut(text, fault.range)).toBe("sdd");
    client.write(MAIN, "sd", fault.range);
    expect(await client.diagnostics(MAIN)).toEqual([]);
  });

  test("related places are links, or are quoted if they are in a built-in component", async () => {
    const [twice] = await check(model("param n"));
    expect(twice.relatedInformation).toMatchObject([
      { location: { uri: MAIN, range: { start: { line: 1, character: 8 } } } },
    ]);
    const [inside] = await check(model("use l = level(sd: [1, 2])"));
    expect(inside.message).toContain("in this part of 'level': level[t] ~ normal(level[t-1], sd)");
    expect(inside.range.start.line).toBe(9);
  });

  test("methods are checked, and an unused parameter is a warning", async () => {
    expect(await check(model("infer ukf"))).toMatchObject([{ code: "method-refused" }]);
    expect(await check(model("param idle"))).toMatchObject([
      { severity: 2, range: { start: { line: 9, character: 8 } } },
    ]);
  });

  test("columns count UTF-16 units of the text before it is normalised", async () => {
    const text =
      "\ufeffmodel Cafe\u0301 { param 𝜎, e\u0301 > ne\u0301e\u0301\r\nobserve y\r\ny[t] ~ normal(e\u0301, 𝜎) }";
    const [fault] = await check(text);
    expect(cut(text, fault.range)).toBe("ne\u0301e\u0301");
    const { range } = await ask("definition", text.replace("𝜎)", "‸𝜎)"));
    expect(range.start).toEqual({ line: 0, character: text.indexOf("𝜎") });
    const [{ textEdit }] = await ask("completion", text.replace("ne\u0301", "ne\u0301‸"));
    expect(cut(text, textEdit.range)).toBe("ne\u0301");
  });

  test("a file of components is checked without guessing at their arguments", async () => {
    const anyArgument = "component c(f, x, n) {\n use s = seasonal(n)\n let c[t] = f(lags(x, n)) + s[t]\n}";
    expect(await check([...LIBRARY.values(), PARTS, anyArgument].join("\n"))).toEqual([]);
    const faulty = PARTS.replace("pull[t-1]), 1)", "pull[t-1]), noise)").replace("normal(0, 1)", "normal([1, 2], 1)");
    const faults = await check(faulty);
    expect(faults.map(({ code, range }) => [code, range.start.line])).toEqual([
      ["shape", 4],
      ["unknown-name", 6],
    ]);
    expect(faults.flatMap(({ relatedInformation }) => relatedInformation)).toEqual([]);
  });

  test("an import's open buffer goes before the disk, and its faults show in the importer", async () => {
    const parts = uriOf("parts.ssm");
    expect(await check(user())).toEqual([]);
    client.write(parts, PARTS.replace("rate * (", "rat * ("));
    const [atUse] = await client.diagnostics(MAIN);
    expect(cut(user(), atUse.range)).toBe("pull(target: 2)");
    expect(atUse.relatedInformation[0].location.uri).toBe(parts);
    expect(cut(PARTS, atUse.relatedInformation[0].location.range)).toBe("rat");
    client.write(parts, PARTS.replace("rate * (", "rate * (("));
    const [atImport] = await client.diagnostics(MAIN);
    expect(cut(user(), atImport.range)).toBe('"parts.ssm"');
    client.close(parts);
    expect(await client.diagnostics(MAIN)).toEqual([]);
  });

  test("a missing import is an error until the file appears", async () => {
    expect(await check(user().replace("parts", "late"))).toMatchObject([{ code: "import" }]);
    file("late.ssm", PARTS);
    client.notify("workspace/didChangeWatchedFiles", { changes: [{ uri: uriOf("late.ssm"), type: 1 }] });
    expect(await client.diagnostics(MAIN)).toEqual([]);
    expect((await check(user(), "untitled:Untitled-1"))[0].message).toMatch(/^save this file/);
  });
});

test("it talks over another channel if the editor asks for that", async ({ onTestFinished }) => {
  const child = fork(file("dist/ssm.js"), ["lsp", "--node-ipc"], { execArgv: [] });
  onTestFinished(() => void child.kill());
  child.send({ jsonrpc: "2.0", id: 1, method: "initialize", params: { processId: null, capabilities: {} } });
  const [reply] = await once(child, "message");
  expect(reply.result.serverInfo.name).toBe("ssm");
});

describe("hover", () => {
  test.each([
    ["let a = s‸d", "param sd: vector[n] > 0", "**parameter**: a vector\\[3\\]", "How noisy the\nsensors are."],
    ["let a[t] = (‸x[t] +", "**state**: a vector\\[3\\] in each row", "The truth."],
    ["let a = n‸", "the number 3"],
    ["let a[t] = out‸er[t]", "a matrix\\[3, 3\\] in each row"],
    ["let a[t] = tr.slo‸pe[t]", "state trend, slope", "a number in each row"],
    ["let a[t] = t‸r.slope[t]", "use tr = trend()"],
    ["let a = ro‸ll(sd, 1)", "roll(x, k)", "wrapping round"],
    ["param ga‸mma ~ gamma(2, 4)", "**parameter**"],
    ["param gamma ~ ga‸mma(2, 4)", "gamma(shape, rate)", "The mean is `shape` / `rate`"],
    ["param Q: c‸ov[2]", "A covariance matrix"],
    ["use s = seas‸onal(12)", "component seasonal(period, sd)", "An effect for each step"],
    ["use s = cycle(dam‸ping: 0.5)", "param damping in (0, 1) = 0.9"],
    ["infer en‸kf", "the ensemble Kalman filter", "`inflation`"],
    ["infer enkf(partic‸les: 5)", "The default is 100"],
    ["infer particle(partic‸les: 5)", "The default is 1000"],
    ["learn nov‸ograd", "normalised for each parameter"],
    ["con‸strain x[t] > 0", "Either bound may be left out"],
  ])("%s", async (line, ...pieces) => {
    const shown = await hover(model(line));
    for (const piece of pieces) expect(shown).toContain(piece);
  });

  test("there is none in a comment or on an unknown name", async () => {
    expect(await hover(model("# s‸d"))).toBeUndefined();
    expect(await hover(model("let a = wh‸at"))).toBeUndefined();
  });

  test("a comment stays text", async () => {
    const shown = await hover(model("# <b> ![a](b)\n param ‸a"));
    expect(shown).toContain("\\<b\\> !\\[a\\](b)");
  });

  test("every function, distribution, type and method that is offered has a summary", async () => {
    for (const [line, least] of [
      ["let a = ‸", FUNCTION_NAMES.length],
      ["x[0] ~ ‸", 20],
      ["param a: ‸", 10],
      ["infer ‸", 5],
      ["learn ‸", 10],
      ["use a = ‸", 12],
    ]) {
      const items = (await ask("completion", model(line))).filter(({ detail }) =>
        /^(built-in|distribution|type|inference method|optimiser|component)$/.test(detail),
      );
      expect(items.length).toBeGreaterThanOrEqual(least);
      for (const { label, documentation } of items) expect(documentation.value, label).toMatch(/\*\*\n\n\S/);
    }
  });
});

describe("completion", () => {
  test.each([
    ["y[t] ~ ‸", ["normal", "poisson"], ["diffuse", "sd", "exp"]],
    ["y[t] ~ censored(‸", ["normal", "truncated"], ["sd"]],
    ["y[t] ~ censored(normal(‸", ["mean:", "sd"], ["poisson"]],
    ["x[0] ~ sta‸", ["stationary", "normal"], ["state"]],
    ["param a: ‸", ["cov", "network", "vector"], ["int", "sd"]],
    ["state a, b:‸", ["int", "matrix"], ["cov"]],
    ["param a: cov[2, ‸", ["rank:"], ["size:"]],
    ["param a: cov[2, rank: ‸]", ["unknown", "n"], ["sd"]],
    ["use a = ‸", ["arima", "trend"], ["normal", "sd"]],
    ["use a = cycle(12, sd: 1, ‸", ["damping:"], ["period:", "sd:", "n"]],
    ["use a = cycle(sd: 1,\n‸)", ["period:", "damping:"], ["sd:"]],
    ["infer ‸", ["kalman", "particle"], ["lbfgs"]],
    ["learn ‸", ["lbfgs", "adam"], ["kalman"]],
    ["infer ukf(‸", ["alpha:", "kappa:"], ["particles:", "sd"]],
    ["infer particle(proposal: ‸", ["optimal", "bootstrap"], ["exp"]],
    ["time unit: ‸", ["day", "month"], ["exp"]],
    ["time unit: day, ‸", ["origin:"], ["unit:"]],
    ["let a[t] = 1 + tr.‸", ["slope", "sd_level"], ["sd", "exp", "trend"]],
    ["tr.sl‸", ["slope"], ["param"]],
    ["y[t] ~ student_t(3, exp(1), ‸", ["scale:", "sd", "sqrt"], ["df:", "normal"]],
    ["let a = x[t][1:‸", ["n", "t"], ["vector"]],
    ["fn f(u) = [‸ for i in 1:n]", ["u", "i", "sd"], []],
    ["let a = [i for i in 1:n] + ‸", ["sd"], ["i"]],
    ["param half, typed: vector[\n let a = ‸", ["half", "typed"], []],
    ["let a = if n > 1 ‸", ["then"], ["sd"]],
    ["constrain x[t] > 0 ‸", ["when", "by conditioning"], ["sd"]],
    ["in‸", ["input", "infer", "x", "y"], ["sd", "exp"]],
  ])("%s", async (line, present, absent) => {
    const labels = await offered(model(line));
    expect(labels).toEqual(expect.arrayContaining(present));
    expect(labels.filter((label) => absent.includes(label))).toEqual([]);
  });

  test.each(["# a ‸", "param a, ‸", "let a = 0.‸", 'input u from "a ‸', "fn f(‸"])("nothing for %s", async (line) => {
    expect(await offered(model(line))).toEqual([]);
  });

  test("it replaces only the part after the dot", async () => {
    const text = model("let a[t] = tr.sl‸");
    const [{ textEdit }] = await ask("completion", text);
    expect(cut(text, textEdit.range)).toBe("sl");
  });

  test("it knows imported components, but not their private parts", async () => {
    expect(await offered(user("use q = ‸"))).toContain("pull");
    expect(await offered(user("let a = p.‸"))).toEqual(["rate", "target"]);
    expect(await offered("‸")).toEqual(["model", "component", "distribution", "import", "fn"]);
  });
});

describe("definition", () => {
  test.each([
    ["let a = s‸d", [4, 8]],
    ["fn f(sd) = s‸d", [9, 7]],
    ["let a = [‸n for n in 1:2]", [9, 17]],
  ])("%s", async (line, [row, character]) => {
    expect(await ask("definition", model(line))).toMatchObject({
      uri: MAIN,
      range: { start: { line: row, character } },
    });
  });

  test.each([
    [user("use q = pu‸ll(1)"), [1, 10]],
    [user("use q = pull(tar‸get: 1)"), [1, 15]],
    [user("let a = p.ra‸te"), [2, 8]],
    [user().replace("parts", "pa‸rts"), [0, 0]],
  ])("in an imported file, %#", async (text, [line, character]) => {
    expect(await ask("definition", text)).toMatchObject({
      uri: uriOf("parts.ssm"),
      range: { start: { line, character } },
    });
  });

  test("a built-in has none", async () => {
    expect(await ask("definition", model("let a[t] = tr.sl‸ope[t]"))).toBeNull();
  });
});

test("formatting keeps comments and line ends, and leaves a syntax error alone", async () => {
  const [{ range, newText }] = await ask("formatting", "‸model  A{\r\nparam a>0 # why\r\n}");
  expect(newText).toMatch(/^model A {\r\n {2}param a > 0 +# why\r\n}\r\n$/);
  expect(range).toEqual({ start: { line: 0, character: 0 }, end: { line: 2, character: 1 } });
  expect(await ask("formatting", `‸${newText}`)).toEqual([]);
  expect(await ask("formatting", model("let a = (‸"))).toEqual([]);
});

test("no half-typed or damaged text upsets it", async () => {
  const whole = `${PARTS}${model("fn f(u) = [u for i in 1:n]\n time unit: day\n infer ukf(alpha: 1)\n use p = pull(tr.slope)")}`;
  const scraps = fc.constantFrom(
    ..."()[]{}:,.~=\"#'\n\r".split(""),
    "",
    "\ud835",
    "\u0301",
    " for ",
    "\nmodel ",
    "\ncomponent ",
    "time",
  );
  const damage = fc.tuple(fc.nat(whole.length), fc.constantFrom(0, 1, 5, 40, whole.length), scraps);
  const texts = fc.sample(damage, { seed: 1, numRuns: 60 });
  const published = [];
  for (const [i, [at, lost, scrap]] of texts.entries()) {
    const marked = `${whole.slice(0, at)}${scrap}‸${whole.slice(at + lost)}`;
    await Promise.all(["completion", "hover", "definition", "formatting"].map((method) => ask(method, marked)));
    published.push(check(marked.replace("‸", ""), uriOf(`damaged${i}.ssm`)));
  }
  expect((await Promise.all(published)).flat().filter(({ code }) => code === "internal")).toEqual([]);
  await ask("hover", model(`let a = ${"f(".repeat(3000)}s‸d`));
  const nowhere = { textDocument: { uri: uriOf("closed.ssm") }, position: { line: 99, character: 99 } };
  expect(await client.request("textDocument/hover", nowhere)).toBeNull();
});

test("the command's own bundle holds none of the server", () => {
  expect(readFileSync(file("dist/editor.cjs"), "utf8")).toContain("textDocument/hover");
  expect(readFileSync(file("dist/command.cjs"), "utf8")).not.toContain("textDocument/hover");
});

test("it ends cleanly when asked", async () => {
  await client.request("shutdown");
  client.notify("exit");
  expect(await once(client.child, "exit")).toEqual([0, null]);
});
