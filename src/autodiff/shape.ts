// Shapes of arrays. Data is stored row by row: the last axis varies fastest.

/** The length of each axis: `[]` for a number, `[rows, columns]` for a matrix. */
export type Shape = readonly number[];

/** As the first entry of a shape: as many rows as the data has, which is known only at run time. */
export const ROWS = -1;

/** An operation was given arrays whose shapes do not fit. */
export class ShapeError extends Error {
  override readonly name = "ShapeError";
}

export function isSeries(shape: Shape): boolean {
  return shape[0] === ROWS;
}

export function sizeOf(shape: Shape): number {
  let size = 1;
  for (const extent of shape) size *= extent;
  return size;
}

export function totalSize(arrays: readonly { readonly shape: Shape }[]): number {
  return arrays.reduce((total, { shape }) => total + sizeOf(shape), 0);
}

export function sameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((extent, axis) => extent === b[axis]);
}

export function showShape(shape: Shape): string {
  return `[${shape.map((extent) => (extent === ROWS ? "rows" : extent)).join(", ")}]`;
}

export function withRows(shape: Shape, rows: number): Shape {
  return isSeries(shape) ? shape.with(0, rows) : shape;
}

export function stridesOf(shape: Shape): number[] {
  const strides = new Array<number>(shape.length);
  for (let axis = shape.length - 1, stride = 1; axis >= 0; axis--) {
    strides[axis] = stride;
    stride *= shape[axis];
  }
  return strides;
}

/** The common shape of arrays aligned at their last axes, where an extent of 1 stretches. */
export function commonShape(shapes: readonly Shape[]): Shape {
  const rank = Math.max(...shapes.map((shape) => shape.length));
  const common = new Array<number>(rank).fill(1);
  for (const shape of shapes) {
    shape.forEach((extent, axis) => {
      const target = axis + rank - shape.length;
      if (common[target] === 1) common[target] = extent;
      else if (extent !== 1 && extent !== common[target]) {
        throw new ShapeError(`cannot combine the shapes ${shapes.map(showShape).join(" and ")}`);
      }
    });
  }
  return common;
}

/** For each element of `shape` in order, its position under the given strides. */
export function positions(shape: Shape, strides: readonly number[], offset = 0): Int32Array {
  const result = new Int32Array(sizeOf(shape));
  result[0] = offset;
  let filled = 1;
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    for (let i = filled; i < filled * shape[axis]; i++) result[i] = result[i - filled] + strides[axis];
    filled *= shape[axis];
  }
  return result;
}

export function range(count: number): number[] {
  // `Array.from` is several times slower, and tracing calls this at almost every node.
  const numbers: number[] = [];
  for (let i = 0; i < count; i++) numbers.push(i);
  return numbers;
}
