// The entry of the library's worker threads.
import { serveCalls } from "./groups/calls.js";
import { serveCrew } from "./groups/crew.js";
import { provideNative } from "./native/index.js";
import { serveChains } from "./sample.js";
import { threadHandler } from "./service.js";

provideNative();

export default threadHandler({ chains: serveChains, calls: serveCalls, crew: serveCrew });
