export { elementNames, flatten, type Numbers, shapeOf } from "../api/elements.js";
