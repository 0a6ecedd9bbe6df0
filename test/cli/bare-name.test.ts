import { Command } from "commander";
import { expect, test } from "vitest";
import { noteOnBareName } from "../../cli/bare-name.ts";

function noteFor(line) {
  const [group, ...args] = line.split(" ");
  const parent = new Command(group);
  const command = parent
    .command("set [scope] [id]")
    .option("--user <id>")
    .action(() => {});
  parent.parse(args, { from: "user" });
  return noteOnBareName(command);
}

test("a person's name without its @ gets a note, and an id does not", () => {
  for (const line of ["secret set X --user sam", "budget set user sam"]) expect(noteFor(line)).toContain('"@sam"');
  for (const line of [
    "secret set X --user @sam",
    "secret set X --user U012AB3CD",
    "budget set user key:k1",
    "secret set user sam",
  ])
    expect(noteFor(line)).toBeUndefined();
});
