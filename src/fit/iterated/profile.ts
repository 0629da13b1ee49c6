// The curvature along bent ridges, from the loss on their floors. No ridge is ever quite straightened, and a quadratic takes
// the climb up its wall for curvature along it.
import { Matrix, QrDecomposition } from "ml-matrix";
import { range } from "../../autodiff/index.js";
import { addScaled, dot, zerosLike } from "../../optim/vector.js";
import { meanOf } from "../../plain/numbers.js";
import { Frame, type FramedCurvature, restrained } from "../ascent/frame.js";
import type { Bend } from "./bends.js";

type Loss = (offset: Float64Array) => number;

/** In the quadratic's standard errors: how far along a ridge its floor is first read, and how far aside its walls are. */
const [REACH, ASIDE] = [2, 1.3];
/** A smaller rise would be lost in the noise, so the floor is read again twice as far out. */
const [CLEAR_RISE, MOST_REACHES] = [0.7, 4];
const [WALL_READINGS, FLOOR_READINGS, MOST_SWEEPS] = [4, 24, 10];
/** A floor whose parabola is lowest this many standard errors from the centre has no one curvature. */
const OFF_CENTRE = 0.8;
const SLIGHT_GAIN = 0.25;

/** `read` and `centre` are in the coordinates that the `bends` have straightened. Absent if a ridge cannot be followed. */
export function profiled(
  read: Loss,
  centre: Float64Array,
  measured: FramedCurvature,
  bends: readonly Bend[],
  spans: Float64Array,
): FramedCurvature | undefined {
  if (bends.length === 0) return measured;
  const { realEigenvalues, eigenvectorMatrix } = restrained(measured, spans);
  const turn = eigenvectorMatrix.clone().divRowVector(realEigenvalues.map(Math.sqrt));
  const frame = new Frame(measured.frame.scales, measured.frame.mixing?.mmul(turn) ?? turn);
  const matrix = turn.transpose().mmul(measured.matrix).mmul(turn);
  const loss: Loss = (offset) => read(addScaled(centre, 1, frame.displacement(offset)));
  for (const ridge of distinct(bends.map(({ along }) => frame.slopes(along)).reverse())) {
    const column = Matrix.columnVector(Array.from(ridge));
    const quadratic = column.dot(matrix.mmul(column));
    // Where the spans hold it more than the data does, it has no standard error to mend.
    if (quadratic < 0.5) continue;
    const found = curvatureAlong(loss, ridge);
    // A floor cannot rise faster than the quadratic that climbs its wall, so one that does is not the floor.
    if (!(found < 2 * quadratic)) return undefined;
    matrix.add(column.mmul(column.transpose()).mul(Math.max(found, 0) - quadratic));
  }
  return { frame, matrix };
}

/** Unit vectors at right angles. One that lies mostly along those before it is the same ridge again. */
function distinct(directions: readonly Float64Array[]): Float64Array[] {
  const kept: Float64Array[] = [];
  for (const direction of directions) {
    const rest = kept.reduce((left, unit) => addScaled(left, -dot(left, unit), unit), direction);
    if (dot(rest, rest) > 0.5 * dot(direction, direction)) kept.push(rest.map((x) => x / Math.hypot(...rest)));
  }
  return kept;
}

/** NaN if the floor is lost. */
function curvatureAlong(loss: Loss, ridge: Float64Array): number {
  const across = rightAngles(ridge);
  const middle = floorNear(loss, zerosLike(ridge), across);
  let starts = [REACH, -REACH].map((reach) => addScaled(middle.offset, reach, ridge));
  for (let reach = REACH, tries = 1; ; reach *= 2, tries++) {
    const ends = starts.map((start) => floorNear(loss, start, across));
    const rise = meanOf(ends.map(({ value }) => value)) - middle.value;
    if (!(rise < CLEAR_RISE) || tries === MOST_REACHES) {
      const offCentre = Math.abs(ends[0].value - ends[1].value) / Math.sqrt(8 * Math.max(rise, CLEAR_RISE));
      return offCentre < OFF_CENTRE ? (2 * rise) / reach ** 2 : Number.NaN;
    }
    // On the parabola through the three points.
    starts = ends.map(({ offset }, side) =>
      offset.map((x, i) => 3 * x + ends[1 - side].offset[i] - 3 * middle.offset[i]),
    );
  }
}

function rightAngles(unit: Float64Array): Float64Array[] {
  const largest = unit.map(Math.abs).indexOf(Math.max(...unit.map(Math.abs)));
  const others = range(unit.length).filter((i) => i !== largest);
  const basis = Matrix.eye(unit.length).subMatrixColumn(others).addColumn(0, Array.from(unit));
  const { orthogonalMatrix } = new QrDecomposition(basis);
  return others.map((_, k) => Float64Array.from(orthogonalMatrix.getColumn(k + 1)));
}

/** The lowest point across a ridge, by Newton's steps along each axis in turn. Its value is NaN if they do not settle. */
function floorNear(loss: Loss, start: Float64Array, across: readonly Float64Array[]) {
  let offset = start;
  const mean = (at: Float64Array, readings: number) => meanOf(range(readings).map(() => loss(at)));
  for (let sweeps = 0; sweeps < MOST_SWEEPS; sweeps++) {
    let gain = 0;
    for (const axis of across) {
      const [ahead, here, behind] = [ASIDE, 0, -ASIDE].map((by) => mean(addScaled(offset, by, axis), WALL_READINGS));
      const slope = (ahead - behind) / (2 * ASIDE);
      const curvature = Math.max(1, (ahead - 2 * here + behind) / ASIDE ** 2);
      if (!Number.isFinite(slope * curvature)) return { offset, value: Number.NaN };
      offset = addScaled(offset, -slope / curvature, axis);
      gain = Math.max(gain, slope ** 2 / (2 * curvature));
    }
    if (gain < SLIGHT_GAIN) return { offset, value: mean(offset, FLOOR_READINGS) };
  }
  return { offset, value: Number.NaN };
}
