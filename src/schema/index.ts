// Declaring options, and checking what a caller gives for them.
export * from "./kinds.js";
export * from "./options.js";
