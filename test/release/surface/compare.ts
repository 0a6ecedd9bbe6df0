// A shape says what a program may send or can count on. Routes, types, commands and settings all use one notation:
//
//   string maxLength=256     a type with its limits; also number, integer, boolean, any, never and names such as Date
//   =auto, 3, true, null     that very value
//   [=auto, =write, null]    any one of these
//   { a: …, b?: …, b=: 1 }   fields: a required one, an optional one, and its default. `*` stands for all others
//   { "[] maxItems=9": … }   a list, or with `Promise<>` and the like another container
//   { (): { 1: … }, =>: … }  a function's parameters and its result

const isMap = (shape) => typeof shape === "object" && shape !== null;
const isValue = (shape) => !isMap(shape) && (typeof shape !== "string" || shape.startsWith("="));
const containerOf = (shape) => Object.keys(shape).find((key) => /^(\[]|\w+<>)/.test(key));
const show = (shape) => (isMap(shape) ? kindOf(shape) : String(shape).replace(/^=(.*)/s, '"$1"'));

function kindOf(shape) {
  if (isMap(shape)) return "()" in shape ? "function" : (containerOf(shape)?.split(" ")[0] ?? "object");
  if (isValue(shape)) return shape === null ? "null" : typeof shape;
  return shape.split(" ")[0].replace("integer", "number");
}

/** How each entry of `released` is gone or has become stricter in `today`, a line for each break. */
export function breaksIn(released, today) {
  return Object.entries(released).flatMap(([name, entry]) => {
    if (!today[name]) return `${name} is gone`;
    return Object.keys(entry).flatMap((way) =>
      way in today[name] ? compare(entry[way], today[name][way], way === "takes", `${name}: `) : `${name} has changed`,
    );
  });
}

/** An input may only accept more. An output may only gain fields, values and variants. */
function compare(was, now, isInput, at) {
  const [before, after] = [[was].flat(), [now].flat()];
  if ((isInput ? after : before).includes("any")) return [];
  const lost = before.flatMap((old) => {
    if (old === "never" || (!isInput && [null, "undefined"].includes(old))) return [];
    const attempts = after.filter((shape) => mayBe(old, shape, isInput)).map((shape) => pair(old, shape, isInput, at));
    return (
      attempts.sort((a, b) => a.length - b.length)[0] ?? `${at} no longer ${isInput ? "takes" : "gives"} ${show(old)}`
    );
  });
  const surprises = isInput ? [] : after.filter((shape) => !before.some((old) => kindOf(old) === kindOf(shape)));
  return [...lost, ...surprises.map((shape) => `${at} may now be ${show(shape)}`)];
}

function mayBe(was, now, isInput) {
  if (kindOf(was) !== kindOf(now)) return false;
  return !isValue(now) || was === now || (!isInput && !isValue(was));
}

function pair(was, now, isInput, at) {
  if (isValue(was) || isValue(now)) return [];
  if (!isMap(was)) return limits(was, now, isInput, at);
  if ("()" in was) {
    return [
      ...fields(was["()"], now["()"], !isInput, `${at}()`),
      ...compare(was["=>"], now["=>"], isInput, `${at}()=>`),
    ];
  }
  const [old, current] = [containerOf(was), containerOf(now)];
  if (!old) return fields(was, now, isInput, at);
  return [...limits(old, current, isInput, at), ...compare(was[old], now[current], isInput, `${at}[]`)];
}

function fieldsOf(shape) {
  const keys = Object.keys(shape).filter((key) => !key.endsWith("="));
  return new Map(keys.map((key) => [key.replace(/\?$/, ""), { shape: shape[key], isRequired: !/[?*]$/.test(key) }]));
}

function fields(was, now, isInput, at) {
  const [before, after] = [fieldsOf(was), fieldsOf(now)];
  const breaks = [];
  for (const name of new Set([...before.keys(), ...after.keys()])) {
    const [old, current] = [before.get(name), after.get(name)];
    const path = at.endsWith(" ") ? at + name : `${at}.${name}`;
    const [oldDefault, newDefault] = [was, now].map((shape) => JSON.stringify(shape[`${name}=`]));
    if (!current && old.shape !== "never") breaks.push(`${path} is gone`);
    if (!current) continue;
    if (isInput && current.isRequired && !old?.isRequired) breaks.push(`${path} is now required`);
    if (isInput && !old && current.shape === "never") breaks.push(`${path} is now refused`);
    if (!isInput && old?.isRequired && !current.isRequired) breaks.push(`${path} may now be absent`);
    if (oldDefault && oldDefault !== newDefault) breaks.push(`${path} no longer defaults to ${oldDefault}`);
    if (old) breaks.push(...compare(old.shape, current.shape, isInput, path));
  }
  return breaks;
}

function limitsOf(text) {
  const found = [...text.matchAll(/ (?:(pattern)=(.*)|(\w+)=(\S+))/g)];
  const given = Object.fromEntries(found.map((match) => match.slice(1).filter((part) => part !== undefined)));
  return text.startsWith("integer") ? { ...given, multipleOf: "1" } : given;
}

/** Nothing can tell whether one pattern accepts more than another, so any change counts. */
function limits(was, now, isInput, at) {
  const [loose, tight] = (isInput ? [now, was] : [was, now]).map(limitsOf);
  const holds = ([name, bound]) => {
    if (/min/i.test(name)) return Number(tight[name]) >= Number(bound);
    return /max/i.test(name) ? Number(tight[name]) <= Number(bound) : tight[name] === bound;
  };
  return Object.entries(loose).every(holds) ? [] : [`${at} was ${was}, and is now ${now}`];
}
