// The language's reserved words, apart from the compiler so that a page can colour them without loading it.
export { KEYWORDS } from "../../dsl/syntax/keywords.js";
