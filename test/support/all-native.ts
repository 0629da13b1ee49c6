// For `npm run test:native`: every program that would run as WebAssembly runs as native code instead.
// SSM_NATIVE may give the lanes of the portable path, to stand in for another machine.
// For the address sanitiser, set CC="cc -fsanitize=address", ASAN_OPTIONS=detect_leaks=0 and LD_PRELOAD to its library.
import { WASM } from "../../src/backend/wasm/engine.js";
import { engineLike } from "./native.js";

const lanes = Number(process.env.SSM_NATIVE);
if (!WASM.target.spreads) Object.assign(WASM, engineLike(lanes ? { vectors: "portable", lanes, fuses: false } : {}));
