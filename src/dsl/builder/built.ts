/** What `compile` knows of a built model. It stands apart, so that a page with no builder does not load one. */
export abstract class Built {
  /** The model in the language. */
  abstract toString(): string;
}
