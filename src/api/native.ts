// What Node's native back end is made from.
export { WORD } from "../backend/emit/code.js";
export type { Engine, Memory, PhaseFunction } from "../backend/emit/engine.js";
export { POOL_SOURCE } from "../backend/native/pool.js";
export { LIBRARY, LINK, type Vectors } from "../backend/native/prelude.js";
export { translate } from "../backend/native/translate.js";
export { offerNative } from "./backends.js";
