// Seeded text: damaged copies of real files, and models and tables made from nothing.

const EXTREMES = ["0", "1", "-1", "2", "0.5", "1e308", "1e-320", "1e999", "9007199254740993", "4294967296", "100001"];
const NAMES = ["__proto__", "constructor", "toString", "valueOf", "hasOwnProperty", "t", "time", "é", "a.b", "_"];
const SIGNS = [..."()[]{},;:.'\"~=+-*/^<>#\\\n\r\t \0\ufeff\u202e".split(""), "\ud800", "..", '""'];

const tokensOf = (text) => text.match(/[\w.]+|\s+|./gsu) ?? [];

/** One to three changes. `other` is a second file, to borrow from. */
export function mutated(random, text, other) {
  let tokens = tokensOf(text);
  const borrowed = tokensOf(other);
  for (let left = random.pick([1, 1, 2, 3]); left > 0; left--) {
    const at = random.integer(0, tokens.length - 1);
    const length = random.integer(1, 8);
    // A word in place of a word usually parses, and so reaches the checker.
    const swap = (pattern, choices) => {
      const places = [...tokens.keys()].filter((i) => pattern.test(tokens[i]));
      return places.length > 0 ? tokens.with(random.pick(places), random.pick(choices) ?? "") : tokens;
    };
    const words = [...tokens, ...borrowed].filter((token) => /^[a-z]/i.test(token));
    const [word, name] = [random.pick(words), random.pick(NAMES)];
    const lines = tokens.join("").split("\n");
    const line = random.integer(0, lines.length - 1);
    tokens = random.pick([
      () => swap(/^\d/, EXTREMES),
      () => swap(/^[a-z]/i, words),
      () => swap(/^[a-z]/i, words),
      () => swap(/^[-+*/^~=<>]$/, "+ - * / ^ ~ = < > .*".split(" ")),
      () => tokens.map((token) => (token === word ? name : token)),
      () => tokens.toSpliced(at, length),
      () => tokens.toSpliced(at, 0, random.pick(SIGNS)),
      () =>
        tokens.toSpliced(
          at,
          0,
          tokens
            .slice(at, at + length)
            .join("")
            .repeat(random.pick([1, 2, 300])),
        ),
      () => tokens.slice(0, at),
      () => tokensOf(lines.toSpliced(line, 1).join("\n")),
      () => tokensOf(lines.toSpliced(line, 0, random.pick(other.split("\n"))).join("\n")),
    ])();
  }
  return tokens.join("");
}

export function mutatedBytes(random, bytes) {
  const copy = Uint8Array.from(bytes);
  for (let left = random.integer(1, 3); left > 0; left--) {
    copy[random.integer(0, copy.length - 1)] = random.pick([0, 255, 127, random.integer(0, 255)]);
  }
  return random.uniform() < 0.1 ? copy.subarray(0, random.integer(0, copy.length)) : copy;
}

const some = (random, least, most, make) => Array.from({ length: random.integer(least, most) }, make);

/** Well formed, but with little regard for shapes. `functions` and `laws` are the names that it may call. */
export function generatedModel(random, { functions, laws }) {
  const atoms = [
    "a",
    "v",
    "A",
    "k",
    "x[t-1]",
    "x[t-2]",
    "z[t-1]",
    "z[t]",
    "u[t]",
    "y[t-1]",
    "t",
    "elapsed[t]",
    "1",
    "2",
  ];
  function expression(depth) {
    if (depth === 0) return random.pick(random.uniform() < 0.1 ? EXTREMES : atoms);
    const inner = () => expression(random.integer(0, depth - 1));
    return random.pick([
      () => `(${inner()} ${random.pick(["+", "-", "*", "/", "^", ".*", "<", "==", "and"])} ${inner()})`,
      () => `${random.pick(functions)}(${some(random, 1, 3, inner).join(", ")})`,
      () => `${random.pick(functions)}(${inner()})`,
      () => `[${some(random, 1, 2, inner).join(", ")}]`,
      () => `[${inner()} * i for i in 1:${random.pick(["k", "0", "2", inner()])}]`,
      () => `(${inner()})${random.pick(["'", "[1]", "[1, 2]", "[1:2]", `[${inner()}]`])}`,
      () => `(if ${inner()} then ${inner()} else ${inner()})`,
    ])();
  }
  const law = () => `${random.pick(laws)}(${some(random, 1, 3, () => expression(1)).join(", ")})`;
  const statements = [
    ["const k = 2", () => `const k = ${random.pick(functions)}(${random.pick([...EXTREMES, "[[1, 2], [2, 4]]"])})`],
    ["param a > 0 = 1", () => `param a ${random.pick([`~ ${law()}`, `= ${expression(1)}`, `< ${expression(1)}`])}`],
    ["param v: vector[2] = [1, 2]\nparam A: cov[2] = eye(2)\ninput u\nstate x\nstate z: vector[2]\nobserve y"],
    ["x[1] ~ normal(0, 1)\nz[1] ~ normal([0, 0], 1)", () => `x[0] ~ ${law()}\nz[1] ~ stationary`],
    ["x[t] ~ normal(x[t-1], a)", () => random.pick([`x[t] ~ ${law()}`, `x[t] = ${expression(3)}`])],
    ["z[t] ~ mvnormal(z[t-1], A)", () => `z[t] ~ ${law()}`],
    ["y[t] ~ normal(x[t], 1)", () => `y[t] ~ normal(${expression(3)}, 1)`],
    ["", () => random.pick([`let w[t] = ${expression(3)}`, `constrain x[t] >= ${expression(1)}`])],
  ];
  const odd = random.pick(statements.filter(([, make]) => make));
  return `model M {\n${statements.map((one) => (one === odd ? one[1]() : one[0])).join("\n")}\n}\n`;
}

const TIMES = [
  (row) => row,
  (row) => 1990 - row,
  (row) => `2024-${row + 1}-31`,
  (row) => `${row + 1}/02/2024`,
  (row) => `2024Q${row + 1}`,
  (row) => `Jan ${2020 + row * row}`,
  (row) => `2024-03-31T0${row}:30:00+01:00`,
  (row) => 20240101 + row,
  (row) => 45000 + row / 3,
];
const CELLS = [
  "1.5",
  "2",
  "1,234",
  "1.234,5",
  "",
  "NA",
  "-",
  "€3",
  "5%",
  "true",
  '"a""b"',
  "[1, 2]",
  "Total",
  "0000-00-00",
];

export function generatedTable(random) {
  const names = [random.pick(["date", "t", "year", "month", ...NAMES]), "y", random.pick(["id", "month", "time", "y"])];
  const time = random.pick(TIMES);
  const cell = (usual) => (random.uniform() < 0.08 ? random.pick([...CELLS, ...EXTREMES]) : usual);
  const rows = some(random, 0, 6, (_, row) => [cell(time(row)), cell(row / 2), cell(1 + (row % 2))]);
  const records = rows.map((row) => Object.fromEntries(row.map((one, i) => [names[i], one])));
  return random.pick([
    () => [names, ...rows].map((row) => row.join(",")).join("\n"),
    () => [["A title"], [], names, ...rows].map((row) => row.join(";")).join("\r\n"),
    () => [names, ...rows].map((row) => row.join("\t")).join("\r"),
    () => JSON.stringify(records),
    () => records.map((record) => JSON.stringify(record)).join("\n"),
    () => JSON.stringify(Object.fromEntries(names.map((name, i) => [name, rows.map((row) => row[i])]))),
  ])();
}

const STAMPS = [
  (date) => ({ date: date.toISOString() }),
  (date) => ({ when: date.toISOString().replace(/\D/g, "").slice(0, 12) }),
  (date) => ({ Date: `${date.getUTCFullYear()}.${date.getUTCMonth() + 1}` }),
  (date) => ({ date: date.getTime() }),
  (date) => ({ year: date.getUTCFullYear(), week: date.getUTCDate() }),
  (date) => ({
    year: date.getUTCFullYear(),
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    hour: date.getUTCHours(),
  }),
  (date) => ({ day: date.toISOString().slice(0, 10), time: date.toISOString().slice(11, 16) }),
  (date) => ({ time: date.toISOString().slice(11, 23) }),
];

/** Rows on some calendar or none, in the layouts that need more than a header and a delimiter. */
export function generatedLayout(random) {
  const step = 60_000 * random.pick([1e-4, 1, 60, 1440, 10_080, 21_900, 43_800, 525_960]);
  const [stamp, stray] = [random.pick(STAMPS), random.pick([0, 0.1, 0.6])];
  let now = Date.UTC(random.pick([1800, 1969, 2024, 9990]), 0, random.integer(1, 60));
  const records = some(random, 1, 30, () => {
    now += step * (random.uniform() < stray ? random.pick([0, 0.5, 1.1, 2, 3, 40, -1]) : 1);
    return {
      ...stamp(new Date(now)),
      y: random.uniform() < 0.03 ? random.pick([...CELLS, "1 p", -999]) : random.integer(0, 9),
    };
  });
  const [names, rows] = [Object.keys(records[0]), records.map((record) => Object.values(record))];
  const lines = (all, delimiter) => all.map((row) => row.join(delimiter)).join("\n");
  return random.pick([
    () => lines([["# missing: -999"], names, names.map(() => "(m)"), ...rows], " "),
    () => lines([names.map((name) => `"${name}"`), ...rows.map((row, i) => [`"${i}"`, ...row])], " "),
    () =>
      lines(
        [
          ["name", ...rows.map(([first]) => first)],
          ["y", ...records.map(({ y }) => y)],
        ],
        ",",
      ),
    () =>
      lines(
        [[...names.slice(0, -1), "value", "series"], ...rows.map((row) => [...row, random.pick(["y", "y", "z"])])],
        ";",
      ),
    () =>
      JSON.stringify(
        Object.fromEntries(
          names.map((name, i) => [
            name,
            Object.assign(
              {},
              rows.map((row) => row[i]),
            ),
          ]),
        ),
      ),
    () =>
      JSON.stringify({
        columns: names.slice(1),
        index: rows.map(([first]) => first),
        data: rows.map((row) => row.slice(1)),
      }),
  ])();
}
