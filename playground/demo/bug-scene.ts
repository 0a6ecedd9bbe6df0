import { startPlaygroundGitHub } from "../github/index.ts";
import { code, plan, run, type Scene, say } from "./scene.ts";

const REPO = "acme/shop";
const BRANCH = "free-shipping";
const STEPS = ["Reproduce it", "Fix the comparison", "Run the tests", "Open a pull request"];
const CHECK_EVERY_MS = 4000;

const FILES = {
  "README.md": "# Shop\n\nShipping is free for orders of $50 or more.\n",
  "shipping.mjs": `export function shipping(cents) {
  return cents > 5000 ? 0 : 499;
}
`,
  "shipping.test.mjs": `import assert from "node:assert/strict";
import { test } from "node:test";
import { shipping } from "./shipping.mjs";

test("$20 pays", () => assert.equal(shipping(2000), 499));
test("$80 ships free", () => assert.equal(shipping(8000), 0));
`,
};

const NEW_TEST = 'test("$50 ships free", () => assert.equal(shipping(5000), 0));';
const TEST = "node --test --test-reporter=tap | grep -E '^(not ok|# pass|# fail)'";
const TITLE = "Ship an order of exactly $50 free";

/** With curl, since a machine that is only trying Bobbin may not have gh. */
const OPEN = `curl -sS https://api.github.com/repos/${REPO}/pulls -H "authorization: Bearer $GITHUB_TOKEN" \\
  -d '{"title":"${TITLE}","head":"'"$(git branch --show-current)"'","base":"main"}'`;

export const bugFix: Scene = {
  title: "A bug, fixed",
  flags: `--repo ${REPO}`,
  prompt: "A $50 order was charged for shipping. Can you fix it?",
  *play() {
    yield { ...say("I'll start with a test that shows it."), ...plan(STEPS, 0) };
    // Each run of the scene needs a branch of its own.
    yield run("Read shipping.mjs", `git switch -qc ${BRANCH}-$(date +%s) && cat shipping.mjs`);
    const before = yield run("Add a test for exactly $50", `echo '${NEW_TEST}' >> shipping.test.mjs; ${TEST}`);
    if (!before.includes("not ok")) return say(`I could not reproduce it:\n\n${code(before)}`);
    yield { ...say("It fails: shipping is free only above $50."), ...plan(STEPS, 1) };
    const diff = yield run("Edit shipping.mjs", "sed -i 's/> 5000/>= 5000/' shipping.mjs && git diff shipping.mjs");
    yield plan(STEPS, 2);
    const after = yield run("Run the tests", TEST);
    if (!after.includes("# fail 0")) return say(`The tests still fail:\n\n${code(after)}`);
    yield plan(STEPS, 3);
    const opened = yield run("Push, and open a pull request", `git commit -qam '${TITLE}' && git push -q && ${OPEN}`);
    const [, url, number] = /"(https:[^"]+\/pull\/(\d+))"/.exec(opened) ?? [];
    if (!url) return say(`The fix is ready, but I could not open a pull request:\n\n${code(opened)}`);
    yield plan(STEPS, STEPS.length);
    return say(
      [
        "Shipping should be free from $50, but the code left out $50 itself.",
        code(diff.replace(/^.*?^@@.*?\n/ms, ""), "diff"),
        `I added a test for it, and all ${/# pass (\d+)/.exec(after)?.[1]} pass. The fix is in [#${number}](${url}).`,
      ].join("\n\n"),
    );
  },
};

/** A stand-in for GitHub that holds the shop. Its one check passes every pull request, and runs nothing. */
export async function startShop(): Promise<{ env: Record<string, string>; close(): Promise<void> }> {
  const github = await startPlaygroundGitHub();
  const repo = github.createRepository(REPO, FILES);
  const checking = setInterval(() => {
    for (const { number, sha } of repo.pulls) {
      const check = repo.checks.find((one) => one.sha === sha);
      if (!check?.conclusion) repo.check(number, "test", check ? "success" : null);
    }
  }, CHECK_EVERY_MS).unref();
  return {
    env: { ...github.env, BOBBIN_TRUSTED_REPOS: REPO, BOBBIN_GITHUB_POLL_SECONDS: "2" },
    close(): Promise<void> {
      clearInterval(checking);
      return github.close();
    },
  };
}
