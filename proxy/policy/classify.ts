import { isModelCall } from "../../protocol/secrets/built-in.ts";
import type { Outgoing } from "../http/outgoing.ts";
import type { Target } from "../http/target.ts";

const READS = new Set(["GET", "HEAD", "OPTIONS"]);
const OVERRIDE_HEADERS = ["x-http-method-override", "x-http-method", "x-method-override"];
/** All of Google's APIs obey the second, even on a GET. */
const OVERRIDE_PARAMETERS = ["_method", "$httpMethod"];
const GIT_FETCH = /^(\/[\w.~@+%-]+)*\/git-upload-pack$/;

export interface RequestKind {
  /** The method, then any that the request asks a server to use instead. */
  methods: string[];
  isModelCall: boolean;
  /** Whether it may change something outside. */
  isWrite: boolean;
}

export function classify({ host, path, query }: Target, { method, headers, isWebSocket }: Outgoing): RequestKind {
  const overrides = OVERRIDE_HEADERS.flatMap((name) => headers[name]?.toString().split(",") ?? []);
  for (const [name, value] of new URLSearchParams(query)) if (OVERRIDE_PARAMETERS.includes(name)) overrides.push(value);
  const methods = [...new Set([method, ...overrides].map((name) => name.trim().toUpperCase()))];
  const isPlain = methods.length === 1;
  if (isPlain && isModelCall(host, method, path)) return { methods, isModelCall: true, isWrite: false };
  const isGitFetch =
    isPlain &&
    method === "POST" &&
    headers["content-type"] === "application/x-git-upload-pack-request" &&
    GIT_FETCH.test(path);
  return {
    methods,
    isModelCall: false,
    isWrite: isWebSocket || !(isGitFetch || methods.every((name) => READS.has(name))),
  };
}
