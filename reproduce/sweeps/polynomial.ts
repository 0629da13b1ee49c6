export const polynomial = {} as never;
