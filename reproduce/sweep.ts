// `npm run sweep -- [KIND [FIRST [LAST [UNIT]]]]`: new, seeded systems of each kind, in three scales of units and with no
// setting named. It fails if fewer than 19 in 20 come out right in any scale, or if any run throws.
import { constrained } from "./sweeps/constrained.js";
import { degenerate } from "./sweeps/degenerate.js";
import { polynomial } from "./sweeps/polynomial.js";
import { skewed } from "./sweeps/skewed.js";
import type { Sweep } from "./sweeps/systems.js";

const SWEEPS: Record<string, Sweep> = { degenerate, skewed, constrained, polynomial };
const UNITS = [0.001, 1, 1000];
const SYSTEMS = 20;
const LEAST_SHARE = 0.95;

const [asked, ...numbers] = process.argv.slice(2);
const [first = 1, last = numbers.length > 0 ? first : SYSTEMS, onlyUnit] = numbers.map(Number);
if ((asked !== undefined && !Object.hasOwn(SWEEPS, asked)) || !(first >= 1 && last >= first)) {
  console.error(
    `usage: npm run sweep -- [KIND [FIRST [LAST [UNIT]]]]\nKIND is one of: ${Object.keys(SWEEPS).join(", ")}`,
  );
  process.exit(2);
}

for (const kind of asked === undefined ? Object.keys(SWEEPS) : [asked]) {
  console.log(`== ${kind}: ${SWEEPS[kind].asks}`);
  for (const unit of onlyUnit === undefined ? UNITS : [onlyUnit]) {
    let [right, crashes] = [0, 0];
    const before = process.cpuUsage();
    for (let system = first; system <= last; system++) {
      try {
        const { isRight, found } = SWEEPS[kind].trial(system, unit);
        console.log(`  system ${system}: ${isRight ? "right" : "WRONG"}, ${found}`);
        right += Number(isRight);
      } catch (error) {
        console.log(`  system ${system}: CRASH, ${(error as Error).message}`);
        crashes++;
      }
    }
    const { user, system } = process.cpuUsage(before);
    const count = last - first + 1;
    console.log(
      `units of ${unit}: ${right} of ${count} right, ${crashes} crashes, ${((user + system) / 1e6).toFixed(0)} CPU seconds`,
    );
    if (crashes > 0 || right < LEAST_SHARE * count) process.exitCode = 1;
  }
}
