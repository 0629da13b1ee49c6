// From the words of a command line to an exit code.
import { nativeThreads } from "../node/native/index.js";
import { constants } from "node:os";
import { Command as Parser, CommanderError } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { InputError, printable, SsmError } from "../diagnostics/index.js";
import { sharedAmong } from "../node/groups/crew.js";
import { withoutPasswords } from "../node/groups/redis.js";
import { catalogues } from "./catalogues.js";
import { type Command, flagsOf, hasFailed, type Tool } from "../commands/command.js";
import { COMMANDS, TOOLS } from "./commands/index.js";
import { checkDestination, checkOutputs } from "./destinations.js";
import { checkGroupFlags, runByGroup } from "../commands/groups/index.js";
import { runEach } from "./groups/index.js";
import { inputPaths, type Invocation, readInputs } from "../commands/inputs.js";
import { diskReader } from "./disk.js";
import { Stopped } from "./interrupt.js";
import type { Io } from "../commands/io.js";
import { DATA_HELP, type Flags } from "../commands/options.js";
import { toFlags } from "./flags.js";
import { groupForHelp } from "./help-groups.js";
import { deliver } from "./output.js";
import { writeReport } from "./report.js";

export const EXIT = { success: 0, failure: 1, badInput: 2, signal: 128 };

/** `argv` holds the words after `ssm`. */
export async function run(argv: readonly string[], given: Io, commands = COMMANDS): Promise<number> {
  // Messages quote keys, names and paths, which must not steer a terminal.
  const io: Io = { ...given, stderr: (text) => given.stderr(printable(text)), redraw: given.stderr };
  try {
    const request = parse(argv, io, commands);
    if ("text" in request) {
      await io.stdout(request.text);
      return EXIT.success;
    }
    if ("tool" in request) {
      return (await request.tool.run(request.operands, request.flags, io)) === false ? EXIT.failure : EXIT.success;
    }
    const { command, flags } = request;
    checkGroupFlags(request);
    if ("backend" in flags) nativeThreads(flags.threads);
    checkOutputs(request, inputPaths(request));
    const inputs = await readInputs(request, diskReader(io), io);
    // Only now are the imported files known.
    checkOutputs(request, inputs.files);
    const outcome = await (flags.by === undefined
      ? command.show(inputs)
      : runByGroup(
          command,
          inputs,
          flags.by,
          runEach,
          sharedAmong({ script: io.workerScript, threads: flags.threads }),
        ));
    for (const { path } of ("files" in outcome && outcome.files) || []) checkDestination(path, inputs.files);
    await deliver(outcome, flags, io);
    await outcome.afterwards?.();
    await writeReport(command, outcome, inputs);
    return hasFailed(outcome) ? EXIT.failure : EXIT.success;
  } catch (error) {
    return explain(error, io);
  }
}

function explain(error: unknown, io: Io): number {
  if (error instanceof Stopped) return EXIT.signal + constants.signals[error.signal];
  // Commander has written its own message.
  if (error instanceof CommanderError) return EXIT.badInput;
  if (error instanceof SsmError) {
    // A queue's URL may have been given in the place of a file.
    io.stderr(`${withoutPasswords(error.message)}\n`);
    return error instanceof InputError ? EXIT.badInput : EXIT.failure;
  }
  const detail = error instanceof Error && process.env.SSM_DEBUG ? error.stack : String(error);
  io.stderr(
    `internal error: ${detail}\n` +
      `This is a bug in ssm ${manifest.version}. Please report it with the model and the command; ` +
      "SSM_DEBUG=1 shows where it happened.\n",
  );
  return EXIT.failure;
}

/** A command to run, or the text that `--help` or `--version` asked for. */
type Request =
  | Invocation
  | { readonly tool: Tool; readonly operands: readonly string[]; readonly flags: Flags }
  | { readonly text: string };

function parse(argv: readonly string[], io: Io, commands: readonly Command[]): Request {
  let text = "";
  let request: Request | undefined;
  const parser = new Parser("ssm")
    .description("Fit, filter, smooth, forecast and simulate state-space models.")
    .version(manifest.version, "-V, --version", "show the version")
    .helpOption("-h, --help", "show this help")
    .configureHelp({ subcommandTerm: (one) => `${one.name()} ${one.usage().replace(/ ?\[options\] ?/, "")}` })
    .configureOutput({ writeOut: (piece) => (text += piece), writeErr: (piece) => io.stderr(withoutPasswords(piece)) })
    .addHelpText(
      "after",
      examples([
        "ssm auto sales.csv --steps 12",
        "ssm fit nile.ssm nile.csv",
        "ssm forecast nile.ssm nile.csv --steps 10",
      ]),
    )
    .exitOverride();
  for (const command of commands) {
    const subparser = declare(parser, { ...command, operands: operandsOf(command), options: flagsOf(command) });
    subparser.action(() => {
      const { args } = subparser;
      const last = command.lastOperand && args.length > 2 ? { [command.lastOperand.option]: args[2] } : undefined;
      request = {
        command,
        ...pathsIn(last ? args.slice(0, 2) : args, command),
        flags: { ...subparser.opts(), ...last },
      };
    });
  }
  for (const tool of TOOLS) {
    const subparser = declare(parser, tool);
    subparser.action(() => void (request = { tool, operands: subparser.args, flags: subparser.opts() }));
  }
  groupForHelp(parser);
  try {
    parser.parse(withWholeName(argv, commands), { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError) || error.exitCode !== 0) throw error;
  }
  return request ?? { text };
}

/** To the parser, a name of two words such as `backtest auto` is one. */
function withWholeName(argv: readonly string[], commands: readonly Command[]): readonly string[] {
  const second = argv.findIndex((word) => commands.some(({ name }) => name === `${argv[0]} ${word}`));
  const isValue = second > 1 && /^--(?!json|forecasts)[^=]+$/.test(argv[second - 1]);
  return second < 0 || isValue ? argv : [`${argv[0]} ${argv[second]}`, ...argv.slice(1).toSpliced(second - 1, 1)];
}

function operandsOf({ data: need, takesRivals, lastOperand, modelFor }: Command): Tool["operands"] {
  if (modelFor) return [["<DATA>", DATA_HELP]];
  if (lastOperand) {
    const [first, second] = lastOperand.operands;
    return [
      ["<MODEL>", "a .ssm file"],
      [`<${first}>`, DATA_HELP],
      [`[${second}]`, "a second file of the same kind"],
    ];
  }
  if (takesRivals) return [["<FILE...>", "two or more .ssm files, and then the data"]];
  const data = need === "none" ? [] : [[need === "optional" ? "[DATA]" : "<DATA>", DATA_HELP] as const];
  return [["<MODEL>", "a .ssm file"], ...data];
}

function pathsIn(
  operands: readonly string[],
  { name, takesRivals, modelFor }: Command,
): Pick<Invocation, "models" | "data"> {
  if (modelFor) return { models: [], data: operands[0] };
  const models = operands.slice(0, Math.max(1, operands.length - 1));
  const data = operands.at(models.length);
  if (takesRivals && (models.length < 2 || /\.ssm$/i.test(data ?? "") || new Set(operands).size < operands.length)) {
    const message = `'${name}' takes two or more different models, and then the data`;
    throw new InputError({ code: "usage", message, hint: `as in 'ssm ${name} level.ssm trend.ssm nile.csv'` });
  }
  return { models, data };
}

function declare(parser: Parser, command: Omit<Tool, "run">): Parser {
  const usage = [...command.operands.map(([operand]) => operand.replace(/[<>]/g, "")), "[options]"].join(" ");
  const subparser = parser
    .command("any")
    .name(command.name)
    .description(command.summary)
    .usage(usage)
    .addHelpText("after", catalogues)
    .showHelpAfterError(`usage: ssm ${command.name} ${usage}; see 'ssm ${command.name} --help'`)
    .addHelpText("after", examples(command.examples));
  for (const [operand, help] of command.operands) subparser.argument(operand, help);
  for (const [name, one] of Object.entries(command.options))
    for (const flag of toFlags(name, one)) subparser.addOption(flag);
  return subparser;
}

function examples(lines: readonly string[]): string {
  return ["", "Examples:", ...lines.map((line) => `  ${line}`)].join("\n");
}
