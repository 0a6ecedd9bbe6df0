import type { Reply, ScriptInput } from "../model/index.ts";
import type { Suggestion } from "../page/index.ts";
import { approval } from "./approval-scene.ts";
import { benchmark } from "./benchmark-scene.ts";
import { bugFix } from "./bug-scene.ts";
import { goal } from "./goal-scene.ts";
import { run, type Scene, say } from "./scene.ts";
import { failure, runCommand, shortAnswer } from "./short-scenes.ts";

export { startDeployService } from "./approval-scene.ts";
export { startShop } from "./bug-scene.ts";

const SCENES = [bugFix, shortAnswer, benchmark, failure, approval, goal];

export const SUGGESTIONS: Suggestion[] = [
  ...SCENES.map(({ title, command = "@Bobbin", flags = [], prompt }) => ({
    title,
    text: [command, flags, prompt].flat().join(" "),
  })),
  { title: "Any command", text: "@Bobbin run `ls -la`" },
];

/** A goal's own instructions also say to run a command, which is no request of a person's. */
const RUN_REQUEST = /\brun `(?!call goal)([^`]+)`/gi;

const NO_SCRIPT =
  "I have no script for that. The model in this demo is scripted, though the sandbox and Claude Code are real. " +
  "Pick a suggestion, or ask me to run a command: run `ls -la`. For real answers, set `ANTHROPIC_API_KEY` and use `npm start`.";

function* noScript(prompt: string): ReturnType<Scene["play"]> {
  // A goal would otherwise start turn after turn.
  if (prompt.includes("call goal"))
    yield run("Report the goal as blocked", 'call goal blocked "The demo has no script for it."');
  return say(NO_SCRIPT);
}

/** Earlier messages may come first in a prompt, so the last thing that was asked for wins. */
function choosePlay(prompt: string): ReturnType<Scene["play"]> {
  const lastAt = (words: string): number => prompt.toLowerCase().lastIndexOf(words.toLowerCase().replace(/\?$/, ""));
  const scenes = SCENES.map(({ prompt: words, cues = [], play }) => ({
    at: Math.max(...[words, ...cues].map(lastAt)),
    play,
  }));
  const commands = [...prompt.matchAll(RUN_REQUEST)].map(({ index, 1: command = "" }) => ({
    at: index,
    play: () => runCommand(command),
  }));
  const [last] = [...scenes, ...commands].filter(({ at }) => at >= 0).sort((a, b) => b.at - a.at);
  return last?.play(prompt) ?? noScript(prompt);
}

/** The model keeps no state: each call plays the scene again from its start, with the results so far. */
export function demoScript({ prompt, results }: ScriptInput): Reply {
  const play = choosePlay(prompt);
  return results.reduce((_earlier, result) => play.next(result), play.next()).value ?? say(NO_SCRIPT);
}
