// Estimates of the observed series themselves, which are stacked as `observedSeries` orders them.
import * as ad from "../../../autodiff/index.js";
import { Layout, type Model, observedSeries, type DerivedSeries, type Series } from "../../../model/index.js";

export function observedLayout(model: Model): Layout {
  return new Layout(observedSeries(model).map((series) => [series, 1]));
}

/** Stands for a series' equation in `blankUndefined`: each element reads what that element's law reads. */
export function lawAsDerived({ observations }: Model, series: Series): DerivedSeries {
  const [{ law, needs, span, targets }] = observations.filter((rule) => rule.targets.includes(series));
  const value: DerivedSeries["value"] = (context) => {
    const { mean, variance } = law(context).moments();
    const sizes = targets.map(({ shape }) => ad.sizeOf(shape));
    return ad.reshape(ad.split(ad.flatten(ad.add(mean, variance)), sizes)[targets.indexOf(series)], series.shape);
  };
  return { name: series.name, shape: series.shape, value, needs, span };
}

/** A number for each element of a series in each row kept, with NaN where it is undefined. */
export interface Trace {
  readonly name: string;
  readonly shape: ad.Shape;
  readonly values: Float64Array;
}

/** The numbers of one element, over the rows. */
export function elementOf({ shape, values }: Omit<Trace, "name">, element: number): Float64Array {
  const size = ad.sizeOf(shape);
  return size === 1 ? values : new Float64Array(values.length / size).map((_, row) => values[row * size + element]);
}
