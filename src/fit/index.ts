// Fitting: the learners, the pieces that they share, and the assessment of what they find.
export * from "./assess.js";
export * from "./learner.js";
export * from "./learners.js";
export * from "./objective.js";
export * from "./space.js";
export * from "./start/index.js";
export * from "./procedure.js";
export * from "./reliable.js";
export * from "./robust.js";
export * from "./joint.js";
