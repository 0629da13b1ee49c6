import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect } from "vitest";
import { run } from "../../src/cli/run.js";
import { modelPath, ROOT } from "../support/references.js";

export const NILE = [modelPath("nile_local_level"), join(ROOT, "models", "data", "nile.csv")];
export const NILE_VALUES = ["--set", "var_level=1469.1", "--set", "var_obs=15099"];

/** Runs a command line in this process. `io` replaces parts of its surroundings. */
export async function ssm(argv, { input = "", commands, ...io } = {}) {
  let [stdout, stderr] = ["", ""];
  const code = await run(
    argv,
    {
      stdin: async () => Buffer.from(input),
      stdout: async (text) => Boolean((stdout += text)),
      stderr: (text) => void (stderr += text),
      terminalWidth: () => undefined,
      ...io,
    },
    commands,
  );
  return { code, stdout, stderr };
}

/** The JSON of a command that must succeed. */
export async function json(argv, io?) {
  const { code, stdout, stderr } = await ssm([...argv, "--json"], io);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** A folder that is removed after the file's tests. `file` writes into it, and gives the path. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "ssm-test-"));
  afterAll(() => rmSync(folder, { recursive: true }));
  function file(name, contents?) {
    const path = join(folder, name);
    if (contents !== undefined) writeFileSync(path, typeof contents === "string" ? contents : JSON.stringify(contents));
    return path;
  }
  return { folder, file };
}
