// The entry of the library's worker threads.
import { serveChains } from "./sample.js";

serveChains();
