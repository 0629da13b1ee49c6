// Gives all the files of one test run a folder to share.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export default function setup(project) {
  const folder = mkdtempSync(join(tmpdir(), "ssm-run-"));
  project.provide("runFolder", folder);
  const clear = () => rmSync(folder, { recursive: true, force: true });
  // In watch mode, what was built may be out of date.
  project.onTestsRerun(clear);
  return clear;
}
