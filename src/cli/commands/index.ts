// The commands and the tools, in the order that `--help` lists them.
import type { Command, Tool, View } from "../../commands/command.js";
import { COMMANDS as SHARED } from "../../commands/views/index.js";
import { followingAnomalies, followingFilter } from "./following.js";
import { interruptibleFit } from "./interruptible.js";
import { parallelSample } from "./parallel.js";
import { savingAuto } from "./saving.js";
import { formatTool } from "./format.js";
import { identifyTool } from "./identify.js";
import { lspTool } from "./lsp.js";
import { playgroundTool } from "./playground.js";
import { workerTool } from "./worker.js";

/** What these do with signals, pipes, threads and the disk, which a browser lacks. */
const IN_NODE: Partial<Record<string, View>> = {
  auto: savingAuto,
  fit: interruptibleFit,
  filter: followingFilter,
  sample: parallelSample,
  anomalies: followingAnomalies,
};

export const COMMANDS = SHARED.map((command): Command => ({ ...command, ...IN_NODE[command.name] }));

export const TOOLS: readonly Tool[] = [identifyTool, workerTool(COMMANDS), formatTool, lspTool, playgroundTool];
