// The table of gradient optimisers. Each row is also a way to fit, under the same name.
import { maker, type OptimizerKind } from "./optimizer.js";
import { ADAM } from "./rules/adam.js";
import { NOVOGRAD } from "./rules/novograd.js";
import { SGD } from "./rules/sgd.js";

/** The first is the default. */
export const OPTIMIZERS: readonly OptimizerKind[] = [ADAM, SGD, NOVOGRAD];

export const adam = maker(ADAM);
export const sgd = maker(SGD);
export const novograd = maker(NOVOGRAD);
