// The table of gradient optimisers. Each row is also a way to fit, under the same name.
import { maker, type OptimizerKind } from "./optimizer.js";
import { ADABAYES } from "./rules/adabayes.js";
import { ADAM } from "./rules/adam.js";
import { ADATERM } from "./rules/adaterm.js";
import { ADADELTA, ADAGRAD, RMSPROP } from "./rules/baselines.js";
import { EXPECTIGRAD } from "./rules/expectigrad.js";
import { MULTISCALE } from "./rules/multiscale.js";
import { NOVOGRAD } from "./rules/novograd.js";
import { SET_ADAM } from "./rules/set-adam.js";
import { SGD } from "./rules/sgd.js";

/** The first is the default: it takes the fewest steps in `npm run bench -- optimisers`, though by less than seeds differ. */
export const OPTIMIZERS: readonly OptimizerKind[] = [
  ADABAYES,
  ADAM,
  SGD,
  NOVOGRAD,
  EXPECTIGRAD,
  ADATERM,
  SET_ADAM,
  MULTISCALE,
  RMSPROP,
  ADAGRAD,
  ADADELTA,
];

/** Adam: momentum, divided by the root of the recent squared gradients. */
export const adam = maker(ADAM);
/** Gradient descent. */
export const sgd = maker(SGD);
/** NovoGrad, which normalises the gradient of each group of coordinates. */
export const novograd = maker(NOVOGRAD);
/** Expectigrad, which divides by the root mean square of all the gradients so far. */
export const expectigrad = maker(EXPECTIGRAD);
/** AdaTerm: like Adam, but robust to outlying gradients. */
export const adaterm = maker(ADATERM);
/** SET-Adam: Adam with a narrower range of step sizes in each group. */
export const setadam = maker(SET_ADAM);
/** AdaBayes: plain steps where gradients are small, and Adam's where they are large. */
export const adabayes = maker(ADABAYES);
/** Fast and slow weights, of which the fast ones fade back to the start. */
export const multiscale = maker(MULTISCALE);
/** RMSProp, which divides by the root of the recent squared gradients. */
export const rmsprop = maker(RMSPROP);
/** AdaGrad, which divides by the root of all the squared gradients so far. */
export const adagrad = maker(ADAGRAD);
/** Adadelta, which scales its steps by its recent ones. */
export const adadelta = maker(ADADELTA);
