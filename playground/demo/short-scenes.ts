import { code, run, type Scene, say } from "./scene.ts";

const LOOK_AROUND = `echo "system: $(uname -sm), Node $(node -v)"; echo "folder: $PWD"; echo "processes: $(ls -d /proc/[0-9]* | wc -l)"`;

export const shortAnswer: Scene = {
  title: "A short answer",
  prompt: "Where are you running?",
  *play() {
    const facts = yield run("Look around the sandbox", LOOK_AROUND);
    return say(`In a sandbox that belongs to this thread. This is all that I can see from here:\n\n${code(facts)}`);
  },
};

export const failure: Scene = {
  title: "A failure",
  prompt: "Show me a turn that fails",
  // What the Retry button says to the agent.
  cues: ["Your last turn failed"],
  *play() {
    const tries = yield run("Count the tries", "echo try >> tries.txt; wc -l < tries.txt");
    // Without the header, Bobbin would wait and go on by itself.
    const headers = { "x-should-retry": "false" };
    if (Number(tries) === 1) return { status: 503, text: "The scripted model refused this call on purpose.", headers };
    return say(`That worked on try ${tries.trim()}. The sandbox kept the files from the turn that failed.`);
  },
};

export function* runCommand(command: string): ReturnType<Scene["play"]> {
  return { text: code(yield run("Run the command", command)) };
}
