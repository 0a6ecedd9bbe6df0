import { test } from "vitest";
import { useBench } from "../sandbox/workbench/bench.ts";
import { expectServerToLast } from "../sandbox/workbench/lasting-server.ts";

const bench = useBench();

test.each([
  ["codex", /\/codex\0app-server/],
  ["pi-mono", /^pi\0/],
  ["opencode", /\/opencode\0acp/],
])("a server outlives a new secret and the death of %s", (harness, program) =>
  expectServerToLast(bench, harness, program),
);
