import { readdirSync } from "node:fs";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { IS_LONG } from "./test/support/long.ts";
import { needsOf } from "./test/support/needs.ts";

const LONGEST = /package\/installed|real-harnesses|chaos/;

/** A long file that started last would run on alone, with the other cores idle. */
class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => (LONGEST.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

/** These share their imports from file to file, which saves loading the API again for each. */
const SHARING = [
  "test/api/{base,console,conversations,environments,memory,overlays,people,queues,sandboxes,tools,workflows}/**/*.test.ts",
  "test/{cli,docs,e2e,githubbot,lib,playground,providers,proxy,slackbot,web,workspace}/**/*.test.ts",
];
/** These patch modules or clocks, or weigh the heap, so each needs a process of its own. */
const NOT_SHARING = [
  "test/slackbot/{budget,directory,web-api}.test.ts",
  "test/api/workflows/{call-tool,memory}.test.ts",
  "test/web/{connections,oidc}.test.ts",
  "test/githubbot/many.test.ts",
];
/** These need an engine of their own; see test/docker/run.ts. */
const DOCKER = "test/docker/**";

/** These take long and install whole toolchains, so `npm run test:toolchains` runs them. */
const TOOLCHAINS = "test/toolchains/**";

/** Whole files that only `npm run test:long` runs. */
const LONG = ["test/{api/workflows/memory,githubbot/many,package/node-24,slackbot/crowd}.test.ts"];

const patience = { testTimeout: 90_000, hookTimeout: 120_000, expect: { poll: { timeout: 30_000, interval: 25 } } };

/** `--mode quick` leaves these out. */
const filesWithNeeds = (): string[] =>
  readdirSync("test", { recursive: true })
    .map((path) => `test/${path}`)
    .filter((file) => file.endsWith(".test.ts") && needsOf([file]).size > 0);

export default defineConfig(({ mode }) => {
  const leftOut = [DOCKER, TOOLCHAINS, ...(IS_LONG ? [] : LONG), ...(mode === "quick" ? filesWithNeeds() : [])];
  const project = (name: string, include: string[], exclude: string[], isolate = true) => ({
    test: { ...patience, name, include, exclude: [...exclude, ...leftOut], isolate },
  });
  return {
    test: {
      globalSetup: "test/support/global-setup.ts",
      // Much of a test's time is spent waiting for other processes.
      maxWorkers: 4,
      sequence: { sequencer: LongestFirst },
      projects: [
        project("apart", ["test/**/*.test.ts"], SHARING),
        project("patching", NOT_SHARING, []),
        project("sharing", SHARING, NOT_SHARING, false),
      ],
    },
  };
});
