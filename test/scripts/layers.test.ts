import { expect, test } from "vitest";
import { layerFaults } from "../../scripts/layers.mjs";

test.each([
  ["api/egress/gate.ts", "../conversations/threads/lock.ts"],
  ["api/start.ts", "./tools/index.ts"],
  ["api/base/core.ts", "../../lib/settings.ts"],
  ["api/conversations/goals/start.ts", "../turns/rows.ts"],
  ["cli/serve.ts", "../api/start.ts"],
  ["slackbot/start.ts", "../sdk/index.ts"],
  ["slackbot/inbound/clicks.ts", "../render/approval.ts"],
  ["slackbot/work/post.ts", "../bot.ts"],
  ["protocol/proxy/link.ts", "../api/fields.ts"],
])("%s may import %s", (file, specifier) => {
  expect(layerFaults(file, `import { a } from "${specifier}";`)).toEqual([]);
});

test.each([
  ["api/conversations/conversations.ts", 'import type { Egress } from "../egress/index.ts";', /egress is not below/],
  ["api/secrets/index.ts", 'export * from "../overlays/files.ts";', /overlays is not below/],
  ["api/base/core.ts", 'await import("../start.ts");', /start.ts is not below/],
  ["lib/text.ts", 'import "../protocol/client.ts";', /protocol\/ is not below/],
  ["proxy/main.ts", 'import { a } from "../sandbox/runner/log.ts";', /sandbox\/ is not below/],
  ["web/main.tsx", 'import type { a } from "../api/start.ts";', /a program of its own/],
  ["cli/main.ts", 'import { a } from "../test/support/api.ts";', /test\/ is not below/],
  ["slackbot/start.ts", 'import pg from "pg";', /only the API/],
  ["slackbot/render/split.ts", 'import "../outbound/mentions.ts";', /outbound is not below/],
  ["slackbot/novel/index.ts", "", /add novel to layers.json/],
  ["newbot/start.ts", "", /add newbot\/ to layers.json/],
  ["api/novel/index.ts", "", /add novel to layers.json/],
])("%s may not hold %s", (file, text, why) => {
  expect(layerFaults(file, text)).toEqual([expect.stringMatching(why)]);
});
