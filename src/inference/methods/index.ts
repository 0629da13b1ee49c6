// The table of inference methods.
import type { Method } from "../engine/contract.js";
import { MethodChooser } from "../engine/needs.js";
import { type Compared, firstReliable, type Posed } from "../engine/reliability.js";
import { adf } from "./adf/index.js";
import { cebass } from "./cebass/index.js";
import { constrained } from "./constrained/index.js";
import { hmm } from "./hmm/index.js";
import { imm } from "./imm/index.js";
import { kim } from "./kim/index.js";
import { rbpf } from "./rbpf/index.js";
import { direct } from "./direct/index.js";
import { discriminative } from "./discriminative/index.js";
import { ekf } from "./ekf/index.js";
import { enkf } from "./enkf/index.js";
import { ep } from "./ep/index.js";
import { implicit } from "./implicit/index.js";
import { kalman } from "./kalman/index.js";
import { laplace } from "./laplace/index.js";
import { particle } from "./particle/index.js";
import { projected } from "./projected/index.js";
import { score } from "./score/index.js";
import { skewed } from "./skewed/index.js";
import { transport } from "./transport/index.js";
import { ukf } from "./ukf/index.js";

const LISTED = [
  kalman,
  direct,
  hmm,
  kim,
  imm,
  skewed,
  constrained,
  projected,
  ukf,
  laplace,
  ep,
  adf,
  enkf,
  ekf,
  rbpf,
  particle,
  score,
  cebass,
  transport,
  discriminative,
  implicit,
] as const;

// A method whose type lacks its name fails to compile below.
type Named<One extends Method> = string extends One["name"] ? "give each method's name in its type" : One;
type Checked<One extends Method> = One;

/** Any one of them, with its name and settings in its type, as in `Method<Settings, "ekf">`. */
export type ListedMethod = Checked<Named<(typeof LISTED)[number]>>;

/** In order of preference. */
export const METHODS: readonly Method[] = LISTED;

export const methods = new MethodChooser(METHODS, ({ inverse }) => (inverse ? discriminative : particle));

export function reliably<Task extends Posed<Task>, Found extends object & Compared>(
  problem: Task,
  run: (problem: Task) => Found,
) {
  return firstReliable(methods, problem, run);
}
