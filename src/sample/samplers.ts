// The table of samplers.
import type { Menu } from "../inference/index.js";
import { gibbs } from "./gibbs/index.js";
import { nuts } from "./nuts.js";
import { pmmh } from "./pmmh.js";
import type { Sampler } from "./sampler.js";
import { transport } from "./transport.js";

/** In order of preference. */
export const SAMPLERS: readonly Sampler[] = [gibbs, transport, nuts, pmmh];

export const SAMPLER_MENU: Menu<Sampler> = { noun: "sampler", entries: SAMPLERS };
