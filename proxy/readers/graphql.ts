// Loaded at the first GraphQL request, so that the parser costs a proxy's start nothing.

import type { FieldNode, FragmentDefinitionNode, OperationDefinitionNode, SelectionSetNode } from "graphql";
import { parse } from "graphql/language/parser.js";
import { valueFromASTUntyped } from "graphql/utilities/valueFromASTUntyped.js";
import { isObject } from "../../lib/objects.ts";
import type { Opening } from "../../protocol/api/pull-requests.ts";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";
import { openingOf } from "./pull-requests.ts";
import { type Reading, Unreadable } from "./reading.ts";

export interface GraphqlRequest {
  query: string;
  operationName?: unknown;
  variables?: unknown;
}

interface Call {
  kind: "query" | "mutation";
  name: string;
  node: FieldNode;
  variables: Record<string, unknown>;
}

const TARGET_FIELD = /^(id|base|branchName|repositoryNameWithOwner)$|(?<!^clientMutation)Id$/;
const DETAILED_CALLS = 20;
const SHOWN_VARIABLE_LENGTH = 64 * 1024;

export function readGraphql(requests: GraphqlRequest[], host: string): Reading {
  // Shared out by length, so that a batch costs no more than one large document.
  const length = requests.reduce((sum, { query }) => sum + query.length, 1);
  const tokensFor = (query: string): number => Math.ceil((PROXY_LIMITS.readTokens * query.length) / length);
  const calls = requests.flatMap((request) => callsOf(request, tokensFor(request.query)));
  const mutations = calls.filter(({ kind }) => kind === "mutation");
  const shown = mutations.length > 0 ? mutations : calls;
  const words = new Map<string, number>();
  for (const { name } of shown) words.set(inWords(name), (words.get(inWords(name)) ?? 0) + 1);
  const list = [...words].map(([text, times]) => (times > 1 ? `${text} (${times} times)` : text)).join(", ");
  const opens = mutations.filter(({ name }) => name === "createPullRequest").flatMap(openedBy);
  return {
    ...(opens.length > 0 && { opens }),
    ...(host === "api.github.com" && {
      targets: mutations.length > DETAILED_CALLS ? requests : mutations.map(targetOf),
    }),
    isWrite: mutations.length > 0,
    acts: [...new Map(calls.map(({ kind, name }) => [`${kind} ${name}`, { kind, name }])).values()],
    summary: `${mutations.length > 0 ? list.charAt(0).toUpperCase() + list.slice(1) : `Read ${list}`} on ${host}`,
    details: [
      ...shown.slice(0, DETAILED_CALLS).map(detail),
      ...(shown.length > DETAILED_CALLS ? [`and ${shown.length - DETAILED_CALLS} more`] : []),
    ].join("\n"),
  };
}

function inputOf({ node, variables }: Call): Record<string, unknown> | undefined {
  const argument = node.arguments?.find(({ name }) => name.value === "input");
  const input = argument && valueFromASTUntyped(argument.value, variables);
  return isObject(input) ? input : undefined;
}

function openedBy(call: Call): Opening[] {
  const input = inputOf(call);
  return input ? openingOf({ repository_id: input.repositoryId, head: input.headRefName }) : [];
}

/** What GitHub's REST API would have in the path: the pull request, the repository or the branch that is changed. */
function targetOf(call: Call): string[] {
  const input = inputOf(call) ?? {};
  const parts = [input, input.branch, ...(Array.isArray(input.refUpdates) ? input.refUpdates : [])].filter(isObject);
  // Each is read once, so a variable that is used many times over costs no more.
  const named = [...new Set(parts)].flatMap((part) =>
    Object.entries(part).filter(([key]) => TARGET_FIELD.test(key) || (key === "name" && part !== input)),
  );
  const ids = named.map(([key, value]) => `${key} ${typeof value === "object" ? "" : String(value).slice(0, 256)}`);
  return [call.name, ...ids.sort()];
}

function callsOf({ query, operationName, variables }: GraphqlRequest, maxTokens: number): Call[] {
  const operations: OperationDefinitionNode[] = [];
  const fragments = new Map<string, FragmentDefinitionNode>();
  for (const definition of parseDocument(query, maxTokens).definitions) {
    if (definition.kind === "OperationDefinition") operations.push(definition);
    else if (definition.kind !== "FragmentDefinition" || fragments.has(definition.name.value)) throw invalid();
    else fragments.set(definition.name.value, definition);
  }
  // Where the name picks no operation, servers differ on which one runs.
  const named = operations.filter(({ name }) => name && name.value === operationName);
  const spread = { query: new Set<string>(), mutation: new Set<string>() };
  const calls = (named.length > 0 ? named : operations).flatMap((operation) => {
    const kind = operation.operation === "mutation" ? "mutation" : "query";
    const values: Record<string, unknown> = Object.create(isObject(variables) ? variables : null);
    for (const { variable, defaultValue } of operation.variableDefinitions ?? []) {
      if (defaultValue && !(variable.name.value in values))
        values[variable.name.value] = valueFromASTUntyped(defaultValue);
    }
    const fields = rootFields(operation.selectionSet, fragments, spread[kind]);
    return fields.map((node): Call => ({ kind, name: node.name.value, node, variables: values }));
  });
  if (calls.length === 0) throw invalid();
  return calls;
}

function parseDocument(query: string, maxTokens: number): ReturnType<typeof parse> {
  // Parsers differ on whether these end a comment, which could hide a field in one.
  if (/#(\r(?!\n)|[\u2028\u2029])/.test(query.replace(/#[^\n\r\u2028\u2029]*/g, "#"))) throw invalid();
  try {
    return parse(query, { noLocation: true, maxTokens });
  } catch {
    throw invalid();
  }
}

const invalid = (): Error => new Unreadable(`it is not valid GraphQL of up to ${PROXY_LIMITS.readTokens} tokens`);

/** `@skip` and `@include` are not obeyed: a field that might run counts. Each fragment is entered once. */
function rootFields(
  root: SelectionSetNode,
  fragments: Map<string, FragmentDefinitionNode>,
  spread: Set<string>,
): FieldNode[] {
  const fields: FieldNode[] = [];
  const sets = [root];
  for (const { selections } of sets) {
    for (const selection of selections) {
      if (selection.kind === "Field") fields.push(selection);
      else if (selection.kind === "InlineFragment") sets.push(selection.selectionSet);
      else if (!spread.has(selection.name.value)) {
        const fragment = fragments.get(selection.name.value);
        if (!fragment) throw invalid();
        spread.add(selection.name.value);
        sets.push(fragment.selectionSet);
      }
    }
  }
  return fields;
}

function inWords(name: string): string {
  return name
    .replace(/(?<=[a-z\d])(?=[A-Z])|_+/g, " ")
    .trim()
    .toLowerCase();
}

/** With variables put in place. One that is used many times over must not multiply the text without bound. */
function detail({ name, node, variables }: Call): string {
  const input = (node.arguments ?? []).map(({ name, value }) => [name.value, valueFromASTUntyped(value, variables)]);
  let room = SHOWN_VARIABLE_LENGTH;
  const text = JSON.stringify(Object.fromEntries(input), (key, value) => {
    if (room <= 0) return undefined;
    room -= key.length + (typeof value === "string" ? value.length : Array.isArray(value) ? value.length : 0) + 1;
    return value;
  });
  return `${name} ${text}`;
}
