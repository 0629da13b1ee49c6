export const constrained = {} as never;
