// From the words of a command line to an exit code.
import { Command as Parser, CommanderError, Option } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { InputError, SsmError } from "../diagnostics/index.js";
import { withoutPasswords } from "../node/groups/redis.js";
import { catalogues } from "./catalogues.js";
import type { Command, Tool } from "./command.js";
import { COMMANDS, TOOLS } from "./commands/index.js";
import { checkGroupOptions, optionsOf, runByGroup } from "./groups/index.js";
import { inputPaths, type Invocation, readInputs } from "./inputs.js";
import type { Io } from "./io.js";
import { OPTIONS, type Options } from "./options.js";
import { checkDestination, deliver } from "./output.js";
import { checkReport, writeReport } from "./report.js";

const EXIT = { success: 0, failure: 1, badInput: 2 };

/** `argv` holds the words after `ssm`. */
export async function run(argv: readonly string[], io: Io): Promise<number> {
  try {
    const request = parse(argv, io);
    if ("text" in request) {
      await io.stdout(request.text);
      return EXIT.success;
    }
    if ("tool" in request) {
      return (await request.tool.run(request.operands, request.options, io)) === false ? EXIT.failure : EXIT.success;
    }
    const { command, invocation } = request;
    checkDestination(invocation.options.out, inputPaths(invocation));
    checkGroupOptions(command, invocation.options, invocation.data !== undefined);
    checkReport(invocation);
    const inputs = await readInputs(invocation, io, command.followsPipe);
    const { by } = invocation.options;
    const outcome = await (by === undefined ? command.run(inputs) : runByGroup(command, inputs, by));
    await deliver(outcome, invocation.options, io);
    outcome.afterwards?.();
    await writeReport(outcome, inputs);
    return outcome.failed ? EXIT.failure : EXIT.success;
  } catch (error) {
    return explain(error, io);
  }
}

function explain(error: unknown, io: Io): number {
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
  | { readonly command: Command; readonly invocation: Invocation }
  | { readonly tool: Tool; readonly operands: readonly string[]; readonly options: Options }
  | { readonly text: string };

function parse(argv: readonly string[], io: Io): Request {
  let text = "";
  let request: Request | undefined;
  const parser = new Parser("ssm")
    .description("Fit, filter, smooth, forecast and simulate state-space models.")
    .version(manifest.version, "-V, --version", "show the version")
    .helpOption("-h, --help", "show this help")
    .helpCommand("help [COMMAND]", "show a command's options and examples")
    .configureHelp({ subcommandTerm: (one) => `${one.name()} ${one.usage().replace(/ ?\[options\] ?/, "")}` })
    .configureOutput({ writeOut: (piece) => (text += piece), writeErr: (piece) => io.stderr(withoutPasswords(piece)) })
    .addHelpText("after", examples(["ssm fit nile.ssm nile.csv", "ssm forecast nile.ssm nile.csv --steps 10"]))
    .exitOverride();
  for (const command of COMMANDS) {
    const options = [...optionsOf(command), "out", "json"] as const;
    const subparser = declare(parser, { ...command, operands: operandsOf(command), options });
    subparser.action(() => {
      request = { command, invocation: { ...pathsIn(subparser.args, command), options: subparser.opts() } };
    });
  }
  for (const tool of TOOLS) {
    const subparser = declare(parser, tool);
    subparser.action(() => void (request = { tool, operands: subparser.args, options: subparser.opts() }));
  }
  try {
    parser.parse(argv, { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError) || error.exitCode !== 0) throw error;
  }
  return request ?? { text };
}

const DATA_ARGUMENT = { required: "<DATA>", optional: "[DATA]", none: undefined };

const DATA_HELP = "a CSV, TSV, JSON, JSON Lines or Parquet file, or - for standard input";

function operandsOf({ data, takesRivals }: Command): Tool["operands"] {
  if (takesRivals) return [["<FILE...>", "two or more .ssm files, and then the data"]];
  const argument = DATA_ARGUMENT[data];
  return [["<MODEL>", "a .ssm file"], ...(argument ? [[argument, DATA_HELP] as const] : [])];
}

function pathsIn(operands: readonly string[], { name, takesRivals }: Command): Omit<Invocation, "options"> {
  const [model, ...rest] = operands;
  const data = rest.pop();
  if (takesRivals && (rest.length === 0 || /\.ssm$/i.test(data ?? "") || new Set(operands).size < operands.length)) {
    const message = `'${name}' takes two or more different models, and then the data`;
    throw new InputError({ code: "usage", message, hint: `as in 'ssm ${name} level.ssm trend.ssm nile.csv'` });
  }
  return { model, rivals: rest, data };
}

function declare(parser: Parser, command: Omit<Tool, "run">): Parser {
  const usage = [...command.operands.map(([operand]) => operand.replace(/[<>]/g, "")), "[options]"].join(" ");
  const subparser = parser
    .command(command.name)
    .description(command.summary)
    .usage(usage)
    .addHelpText("after", catalogues)
    .showHelpAfterError(`usage: ssm ${command.name} ${usage}; see 'ssm ${command.name} --help'`)
    .addHelpText("after", examples(command.examples));
  for (const [operand, help] of command.operands) subparser.argument(operand, help);
  for (const name of command.options) {
    const { flags, help, parse: parseValue } = OPTIONS[name];
    const option = new Option(flags, command.help?.[name] ?? help);
    // One flag may stand for different options in different commands.
    option.attributeName = () => name;
    subparser.addOption(parseValue ? option.argParser((text, earlier) => parseValue(text, earlier as never)) : option);
  }
  return subparser;
}

function examples(lines: readonly string[]): string {
  return ["", "Examples:", ...lines.map((line) => `  ${line}`)].join("\n");
}
