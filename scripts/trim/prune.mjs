// Removes the methods of a package that nothing can call. Bundlers drop unused functions, but keep classes whole.
// It goes by names alone: a method stays if any code that stays has its name, whatever the object.
import { parse } from "acorn";
import { full } from "acorn-walk";

/** The language calls these without naming them. */
const IMPLICIT = ["constructor", "toString", "toJSON", "valueOf"];

/** A node as a piece that could go, with the text to leave in its place. Anything else gives nothing. */
function pieceOf(node) {
  const piece = (name, remains) => ({ name, remains, start: node.start, end: node.end, mentions: [] });
  if (node.type === "FunctionDeclaration") return piece(node.id.name, failing(node.id.name));
  if (node.type === "ClassDeclaration") return piece(node.id.name, `class ${node.id.name} {}`);
  if (node.type === "MethodDefinition" && !node.computed) return piece(node.key.name, "");
  if (node.type === "Property" && node.method && !node.computed) return piece(node.key.name, "...{}");
  if (node.type !== "AssignmentExpression" || node.right.type !== "FunctionExpression") return undefined;
  const { left } = node;
  return left.type === "MemberExpression" && !left.computed ? piece(left.property.name, "undefined") : undefined;
}

function failing(name) {
  return `function ${name}() { throw new Error("${name} is left out of this build"); }`;
}

function namesIn(node) {
  if (node.type === "Identifier") return [node.name];
  if (node.type === "Literal") return [node.value];
  if (node.type === "MemberExpression") return [node.property.name];
  if (node.type === "ObjectPattern") return node.properties.map(({ key }) => key?.name);
  if (node.type !== "ImportDeclaration") return [];
  // The code that follows knows these by other names.
  return node.specifiers.flatMap(({ imported, local }) => (imported?.name === local.name ? [] : imported?.name));
}

/** A module's pieces, inner ones first, and the names that it mentions outside them. */
function survey(text) {
  const nodes = [];
  full(parse(text, { ecmaVersion: "latest", sourceType: "module" }), (node) => nodes.push(node));
  const pieces = nodes.flatMap((node) => pieceOf(node) ?? []);
  const outside = [];
  for (const node of nodes) {
    const owner = pieces.find(({ start, end }) => start <= node.start && node.end <= end);
    (owner?.mentions ?? outside).push(...namesIn(node));
  }
  return { pieces, outside };
}

function withoutPieces(text, pieces) {
  let [result, position] = ["", 0];
  for (const { start, end, remains } of pieces.toSorted((a, b) => a.start - b.start)) {
    const isInsideLast = start < position;
    if (isInsideLast) continue;
    result += text.slice(position, start) + remains;
    position = end;
  }
  return result + text.slice(position);
}

/**
 * `modules` maps each path in a package to its text, and so does the result. `called` holds all the names that its
 * users mention. Those in `neverRun` go even though they are mentioned.
 */
export function prune(modules, called, neverRun = []) {
  const surveys = [...modules].map(([path, text]) => ({ path, text, ...survey(text) }));
  const pieces = surveys.flatMap((one) => one.pieces);
  const unknown = neverRun.find((name) => !pieces.some((piece) => piece.name === name));
  if (unknown) throw new Error(`there is no '${unknown}' to leave out`);

  const mentioned = new Set([...IMPLICIT, ...called, ...surveys.flatMap(({ outside }) => outside)]);
  const stays = ({ name }) => mentioned.has(name) && !neverRun.includes(name);
  for (let known = 0; known < mentioned.size;) {
    known = mentioned.size;
    for (const name of pieces.filter(stays).flatMap(({ mentions }) => mentions)) mentioned.add(name);
  }
  const goes = (piece) => !stays(piece);
  return new Map(surveys.map((one) => [one.path, withoutPieces(one.text, one.pieces.filter(goes))]));
}
