import type { Command } from "commander";

const OPENING = `# Commands

In a clone, the command is \`./dist/bobbin.js\`, which \`init\` offers to link onto your PATH. \`bobbin COMMAND --help\` gives
a command's options and details.

\`\`\`sh
git diff | bobbin ask --thread review "Review this change"
\`\`\`

Commands find the Bobbin that runs on the data folder, and use its first API key. For one on another machine, set
\`BOBBIN_API_URL\` and \`BOBBIN_API_KEY\`. A command that fails prints one line and exits with 1.

## Setting up

Run \`bobbin init\` first, and again to change an answer. In a script, use \`--yes\`.

## Every command`;

function linesOf(command: Command, parents: string[]): string[] {
  const words = [...parents, command.name()];
  const bare = command.options.find(({ hidden, description }) => !hidden && !description);
  if (bare || !command.description())
    throw new Error(`${[...words, bare?.long ?? []].flat().join(" ")} needs a description.`);
  if (command.commands.length > 0) return command.commands.flatMap((child) => linesOf(child, words));
  const operands = command.registeredArguments.map((argument) => {
    const name = argument.name().toUpperCase() + (argument.variadic ? "…" : "");
    return argument.required ? name : `[${name}]`;
  });
  return [`- \`${[...words, ...operands].join(" ")}\`: ${command.description()}.`];
}

export function commandsPage(program: Command): string[] {
  return [OPENING, program.commands.flatMap((command) => linesOf(command, [])).join("\n")];
}
