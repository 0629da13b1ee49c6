// Stands in for lodash-es inside Chevrotain, which calls it only on arrays, plain objects and `undefined`, and always
// with a function to apply. The bundler reports any function that is missing here.

export const { assign } = Object;
export const { isArray } = Array;
export const isFunction = (value) => typeof value === "function";
export const isObject = (value) => Object(value) === value;
export const isRegExp = (value) => value instanceof RegExp;
export const isString = (value) => typeof value === "string";
export const isUndefined = (value) => value === undefined;
export const identity = (value) => value;
export const noop = () => undefined;

export const keys = (object) => Object.keys(object ?? {});
export const values = (object) => Object.values(object ?? {});
export const has = (object, key) => Object.hasOwn(object ?? {}, key);
export const clone = (source) => (isArray(source) ? [...source] : { ...source });
export const pickBy = (object, test) => Object.fromEntries(entries(object).filter(([key, value]) => test(value, key)));

export function defaults(object, fallbacks) {
  for (const [key, value] of entries(fallbacks)) if (object[key] === undefined) object[key] = value;
  return object;
}

function entries(collection) {
  return isArray(collection) ? [...collection.entries()] : Object.entries(collection ?? {});
}

export const isEmpty = (collection) => values(collection).length === 0;
export const includes = (collection, value) => values(collection).includes(value);
export const map = (collection, change) => entries(collection).map(([key, value]) => change(value, key));
export const flatMap = (collection, change) => map(collection, change).flat();
export const filter = (list, test) => values(list).filter(test);
export const reject = (list, test) => values(list).filter((value) => !test(value));
export const find = (list, test) => values(list).find(test);
export const every = (list, test) => values(list).every(test);
export const some = (list, test) => values(list).some(test);

export function reduce(collection, combine, start) {
  return entries(collection).reduce((total, [key, value]) => combine(total, value, key), start);
}

/** As in lodash, a visit that gives `false` is the last. */
export function forEach(collection, visit) {
  entries(collection).some(([key, value]) => visit(value, key) === false);
}

export const first = (list) => list?.[0];
export const last = (list) => list?.at(-1);
export const indexOf = (list, value) => list.indexOf(value);
export const drop = (list, count = 1) => list.slice(count);
export const dropRight = (list) => list.slice(0, -1);
export const flatten = (list) => list.flat();
export const compact = (list) => list.filter(Boolean);
export const uniq = (list) => [...new Set(list)];
export const difference = (list, others) => list.filter((value) => !others.includes(value));

export function groupBy(list, keyOf) {
  const groups = {};
  for (const value of list) (groups[keyOf(value)] ??= []).push(value);
  return groups;
}

export const upperFirst = (text) => text.charAt(0).toUpperCase() + text.slice(1);
