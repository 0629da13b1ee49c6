import { existsSync } from "node:fs";
import { join } from "node:path";
import { COMMAND, figure, ROOT, SHARED } from "../support/context.mjs";
import { runNode, runPython } from "../support/processes.mjs";

export const summary = "'ssm fit' on the airline model as a whole process, against statsmodels";

const MODEL = join(ROOT, "models", "air_passengers_bsm.ssm");
const DATA = join(SHARED, "data", "air_passengers.csv");

export async function run(context) {
  await context.measure("airline", () => compare(context));
}

function compare(context) {
  const { python, quick, note } = context;
  if (!existsSync(DATA)) {
    note("skipped: set SSM_SHARED to a folder that holds data/air_passengers.csv");
    return;
  }
  const fastestOf = (start) => Array.from({ length: quick ? 1 : 7 }, start).toSorted((a, b) => a.ms - b.ms)[0];
  const ours = fastestOf(() => runNode(COMMAND, "fit", MODEL, DATA, "--json"));
  const { converged, loglik } = JSON.parse(ours.stdout);
  note(`ours: ${figure(ours.ms)} ms, ${figure(ours.megabytes)} MB`);
  context.verify("the fit converges", converged);
  if (!python) {
    note("statsmodels: skipped, as no Python is given");
    return;
  }

  const peer = fastestOf(() => runPython(python, "statsmodels_fit.py", DATA));
  const peerLoglik = Number(peer.stdout);
  note(`statsmodels: ${figure(peer.ms)} ms, ${figure(peer.megabytes)} MB`);
  // Its optimiser may stop a little short of the maximum.
  const agrees = loglik >= peerLoglik - 1e-6 && loglik <= peerLoglik + 0.05;
  context.verify(`the maximum, ${loglik.toFixed(4)}, matches or just beats its ${peerLoglik.toFixed(4)}`, agrees);
  context.atLeast("faster", peer.ms / ours.ms, 3, "x");
  context.atMost("peak memory", ours.megabytes, peer.megabytes, " MB");
}
