// `npm run fuzz -- [--seconds N] [--from CASE] [--only TARGET]`. Seconds are of processor time.
import { parseArgs } from "node:util";
import { runCase, TARGETS } from "./cases.js";

const text = { type: "string" } as const;
const { values } = parseArgs({ options: { seconds: text, from: text, only: text } });
const { seconds = "120", from = "0", only = "" } = values;
const targets = Object.keys(TARGETS).filter((target) => target.includes(only));

const SECONDS_THAT_ARE_SLOW = 5;
const cpuSeconds = () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6;

const faults = new Set<string>();
for (const target of targets) {
  const counts = { result: 0, diagnostic: 0, fault: 0 };
  const end = cpuSeconds() + Number(seconds) / targets.length;
  for (let number = Number(from); cpuSeconds() < end; number++) {
    const start = cpuSeconds();
    try {
      const outcome = await runCase(target, number);
      const took = cpuSeconds() - start;
      if (took > SECONDS_THAT_ARE_SLOW) throw new Error(`case ${number} of '${target}' took ${took.toFixed(1)} s`);
      counts[outcome]++;
    } catch (error) {
      counts.fault++;
      // One report serves every case that fails at the same place.
      const place = error.cause?.stack?.split("\n")[1] ?? error.message;
      if (!faults.has(place)) console.log(`${error.message}\n`);
      faults.add(place);
    }
  }
  console.log(`${target}: ${counts.result} results, ${counts.diagnostic} diagnostics, ${counts.fault} faults`);
}
process.exitCode = faults.size > 0 ? 1 : 0;
