import { PROFILE, type ProfileResult } from "../../api/profile.js";
import { performed, SAVES_JSON, type View } from "../command.js";
import { FLAGS } from "../options.js";
import { aligned, fields, figure, methodUsed } from "../tables.js";

export const profile: View = {
  flags: { out: SAVES_JSON, report: FLAGS.report },
  show(inputs) {
    const result = performed(PROFILE, inputs);
    return { result, subject: { kind: "profile", result }, table: () => describe(result) };
  },
};

function describe(result: ProfileResult): string[] {
  const { of, values, loglik } = result;
  const [lower, upper] = [result.lower, result.upper].map((end) => (end === null ? "no limit" : figure(end, 5)));
  const head = fields([
    ["method", methodUsed(result)],
    ["estimate", figure(result.estimate, 6)],
    [`${figure(100 * result.level, 6)}% interval`, `${lower} to ${upper}`],
  ]);
  return [
    ...head,
    "",
    ...aligned([[of, "log-likelihood"], ...values.map((value, i) => [figure(value, 6), loglik[i].toFixed(4)])]),
  ];
}
