import { compile } from "../../src/api/index.js";

/** A model from its statements. */
export const modelOf = (statements, options = {}) => compile(`model Test {\n${statements}\n}`, options);

export const variancesOf = ({ sd }) => sd.map((value) => value && value ** 2);
