// `npm run sweep:defaults -- [--only TEXT] [--commands fit,smooth]`: every cell of the sweep. It fails if any is out of bounds.
import { parseArgs } from "node:util";
import { CELLS, COMMANDS, runCell } from "./cells.js";

const { values } = parseArgs({ options: { only: { type: "string" }, commands: { type: "string" } } });
const commands = values.commands?.split(",") ?? Object.keys(COMMANDS);

let failures = 0;
for (const cell of CELLS.filter(({ name }) => name.includes(values.only ?? ""))) {
  const shown = commands.map((command) => {
    try {
      const [{ method, error }] = runCell(cell, [command]);
      failures += Number(!(error <= 1));
      return `${command} ${method} ${error.toFixed(2)}${error <= 1 ? "" : " FAILS"}`;
    } catch (error) {
      failures++;
      return `${command} FAILS: ${error.stack}`;
    }
  });
  console.log(`${cell.name}: ${shown.join("; ")}`);
}
console.log(`${failures} out of bounds`);
process.exitCode = Number(failures > 0);
