import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { API, SignatureKind, SymbolFlags, TypeFlags } from "typescript/sync";
import { literal, oneOf } from "./schemas.ts";

/** Types that programs write, as against read. */
const WRITTEN = /(Options|Definition|Policy|Named|Duration)$|^New/;
const CONTAINERS = { Array: "[]", ReadonlyArray: "[]", Promise: "Promise<>", AsyncGenerator: "AsyncGenerator<>" };
const PLAIN = { String: "string", Number: "number", Undefined: "undefined", Void: "any", Never: "never", Null: null };

/** Every export of `bobbin/sdk` and `bobbin/client`, as the compiler sees it. The events are `ThreadEvent`. */
export function readTypes() {
  const entries = Object.entries(JSON.parse(readFileSync("tsconfig.json", "utf8")).compilerOptions.paths);
  const api = new API({ cwd: process.cwd() });
  try {
    const config = resolve("scripts/tsconfig.types.json");
    const { checker } = api.createSnapshot({ openProjects: [config] }).getConfiguredProject(config);
    const exported = entries.flatMap(([entry, [file]]) =>
      checker
        .getExportsOfModule(checker.getSymbolOfSourceFile(resolve(file)))
        .map((symbol) => [`${entry} ${symbol.name}`, describeExport(checker, symbol)]),
    );
    return Object.fromEntries(exported.sort(([a], [b]) => a.localeCompare(b, "en")));
  } finally {
    api.close();
  }
}

function describeExport(checker, exported) {
  const symbol = exported.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
  if (isForeign(symbol)) return { gives: "any" };
  const type =
    symbol.flags & SymbolFlags.Value ? checker.getTypeOfSymbol(symbol) : checker.getDeclaredTypeOfSymbol(symbol);
  return { [WRITTEN.test(exported.name) ? "takes" : "gives"]: shapeOfType(checker, type, []) };
}

const isForeign = (symbol) => symbol.declarations.some(({ path }) => /node_modules|^bundled:/.test(path));

function shapeOfType(checker, type, outer) {
  const inner = (part) => shapeOfType(checker, part, [...outer, type]);
  const is = (flag) => type.flags & TypeFlags[flag];
  const plain = Object.keys(PLAIN).find(is);
  if (plain) return PLAIN[plain];
  if (is("Literal")) return literal(type.value);
  if (is("NonPrimitive")) return {};
  if (is("Union")) return union(type.getTypes().map(inner));
  if (outer.includes(type) || !(is("Object") || is("Intersection"))) return "any";

  const symbol = type.getSymbol();
  if (symbol && Object.hasOwn(CONTAINERS, symbol.name)) {
    return { [CONTAINERS[symbol.name]]: inner(checker.getTypeArguments(type)[0]) };
  }
  // A name such as `__type` is that of a type with none, which is what zod infers.
  if (symbol && !symbol.name.startsWith("__") && isForeign(symbol)) return symbol.name;

  const [signature] = [SignatureKind.Call, SignatureKind.Construct].flatMap((kind) =>
    checker.getSignaturesOfType(type, kind),
  );
  const field = (name, member, isOptional) => {
    const shape = inner(checker.getTypeOfSymbol(member));
    return isOptional ? [`${name}?`, oneOf([shape].flat().filter((part) => part !== "undefined"))] : [name, shape];
  };
  if (signature) {
    const parameters = signature
      .getParameters()
      .map((parameter, index) =>
        field(index + 1, parameter, checker.isOptionalParameter(parameter.valueDeclaration.resolve())),
      );
    return { "()": Object.fromEntries(parameters), "=>": inner(signature.getReturnType()) };
  }
  const members = checker.getPropertiesOfType(type).filter(({ name }) => !/^(__)?[#@]/.test(name));
  return Object.fromEntries([
    ...members.map((member) => field(member.name, member, member.flags & SymbolFlags.Optional)),
    ...checker.getIndexInfosOfType(type).map(({ valueType }) => ["*", inner(valueType)]),
  ]);
}

/** The compiler takes `boolean` apart. */
function union(shapes) {
  const isBoolean = shapes.includes(true) && shapes.includes(false);
  return oneOf(shapes.map((shape) => (isBoolean && typeof shape === "boolean" ? "boolean" : shape)));
}
