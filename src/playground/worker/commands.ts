// The commands as the page offers them, from their declarations; and what was typed for one, as a command line has it.
import { DATA_OPTIONS, FILE_OPTIONS } from "../../api/shell.js";
import { type Command, flagsOf } from "../../commands/command.js";
import { dataOf, type Inputs, type Invocation } from "../../commands/inputs.js";
import { flagName } from "../../commands/options.js";
import { IDENTIFY, showIdentify } from "../../commands/views/identify.js";
import { COMMANDS as WITH_MODELS } from "../../commands/views/index.js";
import { InputError } from "../../diagnostics/index.js";
import type { Option } from "../../schema/index.js";
import type { Control, Offered } from "../messages.js";
import { type Asked, MODEL_FILE, READING, SHARED, type Typed } from "../project/project.js";

/** It is given no model, and so is not run as the others are. */
export const identify = {
  ...IDENTIFY,
  show: (inputs: Pick<Inputs, "data" | "flags">) => showIdentify(dataOf(inputs), inputs.flags),
};
const COMMANDS: readonly Command[] = [...WITH_MODELS, identify];

const takesModel = (command: Command) => command !== identify && !command.modelFor;

/** The page has downloads in place of the first three, and no threads, queue or machine code. */
const NOT_OFFERED = ["json", "dot", "wasmFiles", "threads", "queue", "backend"];
const OF_THE_DATA = [...Object.keys({ ...DATA_OPTIONS, ...FILE_OPTIONS }), "by", "future"];
const OF_ALL = ["method", "optimizer", "seed", "particles", "set", "pooled"];

/** Where the option's own name would say too little. */
const LABELS: Readonly<Record<string, string>> = {
  time: "Time column",
  fill: "Fill absent times",
  where: "Only rows where",
  decimal: "Decimal mark",
  dates: "Date format",
  missing: "Gap codes",
  by: "Series column",
  future: "Future rows",
  params: "Parameters",
  start: "Start values",
  set: "Set values",
  knownParams: "Known parameters",
  stderr: "Standard errors",
  newer: "New release",
};

/** Where the command line's would mislead. The rules of countries' holidays are not in the page. */
const HELPS: Readonly<Record<string, string>> = {
  holidays: "dates and names, to mark as inputs",
  newer: "the data again, with its new and revised values",
};

const RIVALS: Omit<Control, "scope"> = {
  name: "rivals",
  flag: "--rivals",
  label: "Other models",
  help: "to compare with the one in the editor; 'Keep a copy' adds one to the project",
  form: "models",
  namesColumns: false,
  canBeOff: false,
  isMain: true,
};

function controlOf(command: Command, name: string, option: Option): Control {
  const { form = "text", operand = "", help = "", choices, default: usual } = option;
  const flag = flagName(name, option);
  const words = flag.slice(2).replaceAll("-", " ");
  const scope = OF_THE_DATA.includes(name) ? READING : OF_ALL.includes(name) ? SHARED : command.name;
  const isInExample = command.examples[0].split(" ").includes(flag) && form !== "fit";
  return {
    name,
    flag,
    label: LABELS[name] ?? words[0].toUpperCase() + words.slice(1),
    help: HELPS[name] ?? help.replace(/; repeatable$/, ""),
    form,
    scope,
    placeholder: usual === undefined ? (operand.includes("=") ? operand : undefined) : String(usual as string),
    choices: name === "time" ? ["none"] : choices,
    namesColumns: operand === "COLUMN" || operand === "NAMES",
    canBeOff: option.helpIfOff !== undefined,
    isMain: scope === command.name && (isInExample || name === command.lastOperand?.option),
  };
}

function controlsOf(command: Command): Control[] {
  const options = Object.entries(flagsOf(command)).filter(
    ([name, { form }]) => form !== "output" && !NOT_OFFERED.includes(name),
  );
  const rivals = command.takesRivals ? [{ ...RIVALS, scope: command.name }] : [];
  return [...rivals, ...options.map(([name, option]) => controlOf(command, name, option))];
}

export function offered(): Offered[] {
  return COMMANDS.map((command) => ({
    name: command.name,
    summary: command.summary,
    controls: controlsOf(command),
    takesModel: takesModel(command),
    takesData: command.data !== "none",
    // The other commands that can fit do so to some of the rows, and must not see the rest.
    takesFit:
      "params" in command.options &&
      command.name !== "check" &&
      (command.pooling === "fit first" || !command.options.optimizer),
  }));
}

const usage = (message: string, hint?: string) => new InputError({ code: "usage", message, hint });

function valueOf({ form, flag }: Control, typed: Typed): unknown {
  const texts = [typed].flat().map(String);
  const parts = texts.flatMap((text) => text.split(",")).map((part) => part.trim());
  function number(text: string): number {
    if (text !== "" && Number.isFinite(Number(text))) return Number(text);
    throw usage(`${flag} must be a number, not '${text}'`);
  }
  switch (form) {
    case "switch":
      return typed === true;
    case "number":
      return number(texts.join());
    case "numbers":
      return parts.map(number);
    case "commas":
      return parts;
    case "list":
    case "models":
      return texts;
    default:
      return texts.join();
  }
}

export function invocationOf({ command: name, settings, data }: Asked): Invocation {
  const command = COMMANDS.find((one) => one.name === name) as Command;
  const given = controlsOf(command).filter((control) => control.name in settings);
  const { rivals = [], ...flags } = Object.fromEntries(
    given.map((one) => [one.name, valueOf(one, settings[one.name])]),
  );
  if (data === undefined && command.data === undefined) throw usage("there is no data", "open, drop or paste some");
  if (command.takesRivals && (rivals as string[]).length === 0) throw usage("choose one or more with --rivals");
  return { command, models: takesModel(command) ? [MODEL_FILE, ...(rivals as string[])] : [], data, flags };
}
