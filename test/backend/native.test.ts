// The native back end. `npm run test:native` also runs the suites of gradients, conformance and random programs on it.
import { execFile, spawnSync } from "node:child_process";
import { chmodSync, mkdirSync, readdirSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { loglik } from "../../src/api/index.js";
import * as ad from "../../src/autodiff/index.js";
import { program } from "../../src/backend/index.js";
import { prelude } from "../../src/backend/native/prelude.js";
import { normalCdf } from "../../src/distributions/index.js";
import { native } from "../../src/node/index.js";
import { Cache } from "../../src/node/native/cache.js";
import { Compiler } from "../../src/node/native/compiler.js";
import { buildInto, install } from "../cli/built.js";
import { scratch } from "../cli/support.js";
import { run } from "../support/backends.js";
import { modelOf } from "../support/inline.js";
import { engineLike } from "../support/native.js";
import { expectClose, generator } from "../support/numbers.js";

const hasCompiler = spawnSync("cc", ["--version"]).status === 0;
const { file, folder } = scratch();

test.each([
  [12, 12],
  [13, 30],
])("LQ by reflections is the host's, at %i × %i and any scale", (m, n) => {
  const a = generator(m).matrix(m, n);
  const both = (x) => [1, 1e200].map((scale) => ad.lq(ad.mul(x, scale))).map(({ l, q }) => [l, q]);
  const [found, expected] = [{}, { backend: "interpreter" }].map((options) => run(both, [a], options));
  expectClose(found, expected, 1e-9);
  const { l, q } = run(
    (x) => ad.lq(x),
    [
      a.with(
        3,
        a[3].map(() => 0),
      ),
    ],
  );
  expectClose(
    run((x) => ad.gram(x), [q]),
    ad.nest(ad.eye(m).data, [m, m]),
    1e-12,
  );
  expect(l[3].map(Math.abs)).toEqual(Array(m).fill(0));
});

describe.skipIf(!hasCompiler)("native code", () => {
  test.each([
    ["this machine", {}],
    ["a portable path of 8 lanes", { vectors: "portable", lanes: 8, fuses: false }],
  ])("has the interpreter's kernels, draws and special values on %s", (_, machine) => {
    const special = [0, -0, 1, -1, Infinity, -Infinity, Number.NaN, 1e-310, 0.3];
    function f(a, b, x) {
      const solved = ad.choleskySolve(ad.cholesky(ad.add(ad.gram(a), ad.eye(23))), b);
      const draws = [ad.randomNormal, ad.randomUniform].map((draw) => draw(ad.floor(ad.sum(ad.abs(b))), [501]));
      const picked = ad.take(ad.cumsum(draws[0]), ad.floor(ad.mul(draws[1], 501)));
      const pairs = [ad.min, ad.max, ad.pow, ad.div].map((op) => op(x, ad.asColumn(x)));
      const each = [ad.exp, ad.log, ad.sqrt, ad.floor, ad.round, ad.sin, normalCdf].flatMap((op) => [
        op(x),
        op(ad.at(x, 8)),
      ]);
      return [
        [solved, picked],
        [pairs, each],
      ];
    }
    const args = [generator(1).matrix(23, 29), generator(2).matrix(23, 11), special];
    const [found, expected] = [engineLike(machine), "interpreter"].map((backend) =>
      run(f, args, { backend, unrollBudget: 0 }),
    );
    expectClose(found[0], expected[0], 1e-11);
    const shown = (values) => values.flat(3).map((x) => (Object.is(x, -0) ? "-0" : x.toPrecision(11)));
    expect(shown(found[1])).toEqual(shown(expected[1]));
  });

  test("gives the same bits on any number of threads", () => {
    const f = (key, a) => {
      const x = ad.randomNormal(key, [12, 30_011]);
      return [ad.sum(ad.exp(ad.matmul(a, x)), 0), ad.matmul(ad.transpose(x), a)];
    };
    let threads = 1;
    const [ours, wasm] = [engineLike({}, () => threads), "wasm"].map((backend) =>
      program([[], [12, 12]], f, { backend }),
    );
    const args = [[5], generator(3).matrix(12, 12).flat()];
    const alone = ours.runFlat(args, 0);
    expectClose(alone, wasm.runFlat(args, 0), 1e-12);
    threads = 3;
    ours.runFlat([[6], args[1]], 0);
    expect(
      Buffer.concat(ours.runFlat(args, 0).map((one) => Buffer.from(one.buffer))).equals(
        Buffer.concat(alone.map((one) => Buffer.from(one.buffer))),
      ),
    ).toBe(true);
  });

  test("fails at the same line and row, and holds no text of the model", () => {
    const model = modelOf(
      "input secret\nstate x\nobserve y\nx[1] ~ diffuse\nx[t] ~ normal(x[t-1], 1)\ny[t] ~ normal(x[t], sqrt(secret[t]))",
    );
    const data = { y: [1, null, 3, 2], secret: [1, 2, 3, 4] };
    const attempt = (secret, backend) => {
      try {
        return loglik(model, { ...data, secret }, { backend }).loglik.toFixed(10);
      } catch (error) {
        return error.message;
      }
    };
    expect(attempt(data.secret, native)).toBe(attempt(data.secret));
    expect(attempt([1, 2, -3, 4], native)).toMatch(/at row 3/);
    expect(attempt([1, 2, -3, 4], native)).toBe(attempt([1, 2, -3, 4]));

    const sources = [];
    const build = (source, path) => (sources.push(source), new Compiler().build(source, path));
    const backend = engineLike({ build, identity: folder });
    run((x) => ad.check(normalCdf(x), x, () => ({ code: "secret", message: "secret" })), [1], { backend });
    expect(sources.at(-1)).toMatch(/phase0/);
    expect(sources.at(-1)).not.toMatch(/secret|normalCdf/);
  });

  test("refuses more memory than there is", () => {
    const wide = program(
      [[ad.ROWS]],
      (xs) => ad.scan((c, x) => ({ carry: c, output: ad.broadcast(x, [1e8]) }), [], xs),
      { backend: engineLike() },
    );
    expect(() => wide.run([new Float64Array(1e3)], 1e3)).toThrow(/needs 745\.1 GB of working memory/);
  });

  test.skipIf(process.arch !== "x64")("assembles for AVX-512, whatever this processor has", () => {
    const source = `${prelude("avx512", 8)}V f(V a, V b) { return blend(vsqrt(vmax(a, b)), vfloor(fusedSub(held(a), vceil(b), vmin(a, b))), splat(all(a))); }`;
    new Compiler("cc -march=skylake-avx512").build(source, join(folder, "wide.so"));
    expect(statSync(join(folder, "wide.so")).size).toBeGreaterThan(0);
  });

  test("is cached where only the user writes, within a size", () => {
    const place = join(folder, "cache");
    const [compiler, cache] = [new Compiler(), new Cache(place, 1)];
    const old = cache.library(compiler, "int a;");
    expect(statSync(place).mode & 0o777).toBe(0o700);
    expect(cache.library(Object.assign(new Compiler(), { build: undefined }), "int a;")).toBe(old);
    writeFileSync(join(place, "notes.txt"), "mine");
    for (const path of [old, join(place, "notes.txt")]) utimesSync(path, 0, 0);
    const other = cache.library(new Compiler("cc -O0"), "int a;");
    expect(readdirSync(place).map((name) => join(place, name))).toEqual([other, join(place, "notes.txt")]);
    chmodSync(place, 0o777);
    expect(() => new Cache(place)).toThrow(/other users can write/);
    expect(() => new Cache(join(place, "inner"))).toThrow(/other users can write/);
    expect(() => new Compiler("cc -ffast-math")).toThrow(/fast-math/);
  });

  test("runs from the command line, in racing runs and on worker threads, or says that there is no compiler", async () => {
    const model = file("m.ssm", "model M {\n  observe y\n  y[t] ~ normal(0, 2)\n}");
    const data = file("d.csv", "id,y\na,1\nb,2\n");
    mkdirSync(join(folder, "fresh"));
    buildInto(folder);
    install(folder, ["koffi"]);
    const script = join(folder, "dist", "ssm.js");
    const ssm = (more, env = {}) =>
      promisify(execFile)(
        process.execPath,
        [script, "loglik", model, data, "--json", "--backend", "native", "--threads", "2", ...more],
        {
          env: { ...process.env, XDG_CACHE_HOME: join(folder, "fresh"), ...env },
        },
      ).then(({ stdout }) => JSON.parse(stdout));
    const [whole, each] = await Promise.all([ssm(["--time", "none"]), ssm(["--by", "id"])]);
    const expected = -Math.log(8 * Math.PI) - 5 / 8;
    expectClose([whole.loglik, each.groups.a.loglik + each.groups.b.loglik], [expected, expected], 1e-12);
    await expect(ssm([], { CC: "no-such-compiler" })).rejects.toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/needs a C compiler/),
    });
  });
});
