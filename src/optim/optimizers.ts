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

/** The first is the default, by the comparison in docs/optimisers.md. */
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

export const adam = maker(ADAM);
export const sgd = maker(SGD);
export const novograd = maker(NOVOGRAD);
export const expectigrad = maker(EXPECTIGRAD);
export const adaterm = maker(ADATERM);
export const setadam = maker(SET_ADAM);
export const adabayes = maker(ADABAYES);
export const multiscale = maker(MULTISCALE);
export const rmsprop = maker(RMSPROP);
export const adagrad = maker(ADAGRAD);
export const adadelta = maker(ADADELTA);
