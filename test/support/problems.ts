// What inference works on, for tests that go beneath the public calls.
import { checkedOf } from "../../src/api/model.js";
import { problemOf } from "../../src/api/problem.js";
import { isRefusal, methods } from "../../src/inference/index.js";

export const problemFor = (model, data, options = {}) => problemOf(model, data, options, { options: {} });
export const seriesFor = (model, data, options = {}) => problemFor(model, data, options).onlySeries;

/** The plan of each method that takes the model, by name. */
export function plansFor(model) {
  const able = methods.survey(checkedOf(model)).filter(({ plan }) => !isRefusal(plan));
  return Object.fromEntries(able.map(({ entry, plan }) => [entry.name, plan]));
}
