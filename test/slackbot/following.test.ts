import fc from "fast-check";
import { expect, test } from "vitest";
import { isMeantForBot } from "../../slackbot/read/following.ts";

// The exchanges are model-labelled. A is the asker, B a colleague, and `@` alone a mention of the bot.
const ASKED = ["A: @ deploy the fix", "bot: Which branch?"];
const OFFERED = ["A: @ fix the flaky test", "bot: Fixed the race in `pool.ts`.\n\nShall I open a pull request?"];
const ALONE = ["A: @ why is the build red?", "bot: The lockfile is stale. I regenerated it."];
const CROWD = ["B: the build is red again", ...ALONE];
const CROWD_ASKED = ["B: we need this out today", ...ASKED];
const crowdHears = (words) => ["B: prod is slow", "A: @ look into it", `bot: ${words}`];

const ANSWERS = [
  [ASKED, "main"],
  [ASKED, "release/2.4 please"],
  [ASKED, "what are the options?"],
  [CROWD_ASKED, "the one from <@UB>"],
  [CROWD_ASKED, "main"],
  [[...CROWD_ASKED, "A: one sec"], "hotfix-311"],
  [[...CROWD_ASKED, "A: :thinking_face:"], "use main"],
  [[...CROWD_ASKED, "app: Deploy lock released"], "main"],
  [OFFERED, "yes"],
  [OFFERED, "ok"],
  [OFFERED, "no"],
  [OFFERED, "Yes, thanks!"],
  [OFFERED, "sounds good"],
  [OFFERED, "yes, and assign it to <@UB>"],
  [crowdHears("Who should review it?"), "<@UB>"],
  [crowdHears("Which should I do?\n1. Add an index\n2. Cache the query"), "1"],
  [crowdHears("I cannot reach the database. Let me know which replica to use."), "the EU one"],
  [crowdHears("Should I add the index? It locks the table for a minute."), "go ahead"],
  [crowdHears("どのブランチですか？"), "メインでお願いします"],
  [crowdHears("Can you share the log?"), { text: "", hasFiles: true }],
  [ALONE, "now do the same for the docs site"],
  [ALONE, "why was it stale?"],
  [ALONE, "thanks! can you also bump the version?"],
  [ALONE, "that didn't work"],
  [ALONE, "still red"],
  [ALONE, "is it fixed now?"],
  [ALONE, "open a PR for <@UB>"],
  [[...ALONE, "A: thanks"], "actually, revert that"],
  [["A: @ migrate the tests"], "use vitest, not jest"],
  [["app: Disk full on db-1", "A: @ why?", "bot: Old WAL files."], "delete the ones older than a week"],
  [[...ALONE, "A: <@UB> fyi", "A: @ also add a test", "bot: Added."], "and run it"],
];

const STAYS_QUIET = [
  [ALONE, "thanks"],
  [ALONE, "Thank you so much! :pray:"],
  [ALONE, "🎉🎉"],
  [ALONE, ":+1::skin-tone-3:"],
  [ALONE, "+1"],
  [ALONE, "ok"],
  [ALONE, "nice, that worked"],
  [ALONE, "perfect, that’s all I needed"],
  [ALONE, "hahaha"],
  [ALONE, "got it, makes sense"],
  [ALONE, "I'll take it from here"],
  [ALONE, "<@UB> can you review this?"],
  [ALONE, "what do you think <@UB>?"],
  [ALONE, "cc <@UB>"],
  [ALONE, "looks like your change <@UB>"],
  [ALONE, "<!here> the build is green again"],
  [ALONE, "<!subteam^S012|@oncall> heads up"],
  [ALONE, "FYI this also affects staging"],
  [ALONE, "does anyone know why we pin this?"],
  [[...ALONE, "A: <@UB> have a look"], "mostly the second commit"],
  [CROWD, "I told you it was the lockfile"],
  [CROWD, "can you merge it when you get a chance?"],
  [[...ALONE, "B: was that my PR?"], "yes, but no worries"],
  [[...ASKED, "B: isn't main frozen?"], "only until noon"],
  [[...CROWD_ASKED, "A: <@UB> which one?"], "I think it was yours"],
  [[...CROWD_ASKED, "A: main", "bot: Deployed."], "let's get lunch"],
  [ASKED, "<@UB> which branch is it?"],
  [ASKED, "hold on, let me check"],
  [ASKED, "hmm"],
  [OFFERED, "no thanks"],
  [OFFERED, ":eyes:"],
  [crowdHears("Added the index. Anything else?"), "we should write this up"],
  [crowdHears("Why was it slow? A missing index.\n\nI added it."), "that explains Tuesday"],
  [crowdHears("Run this:\n```\nselect * from t where id = ?\n```"), "running it now"],
];

function lineOf(written) {
  const [, who, text] = /^(\w+): (.*)$/s.exec(written);
  return { who, text: text.replace(/^@ /, "<@UBOT> "), isPointed: text.startsWith("@ ") };
}
const decide = (earlier, said) =>
  isMeantForBot(earlier.map(lineOf), { who: "A", ...(said.hasFiles ? said : { text: said }) });

test.each(ANSWERS)("after %j, it answers %j", (earlier, said) => expect(decide(earlier, said)).toBe(true));
test.each(STAYS_QUIET)("after %j, it stays quiet at %j", (earlier, said) => expect(decide(earlier, said)).toBe(false));

test("once a colleague has spoken after the bot, nothing is taken for it", () => {
  const words = fc.string({ unit: fc.constantFrom("ok ", "thanks", "?", "<@UB>", ":x:", "`", "\n", "main ", "ha") });
  fc.assert(
    fc.property(
      words,
      words,
      words,
      (bot, colleague, said) => !decide(["A: @ go", `bot: ${bot}`, `B: ${colleague}`], said),
    ),
    { seed: 1, numRuns: 300 },
  );
});
