import { readdirSync } from "node:fs";
import { resolve } from "node:path";
import { Command } from "commander";
import { literal } from "./schemas.ts";

/** Each command that the built `bobbin` offers, under each of its names, with its arguments and flags. */
export async function readCommands(bobbin) {
  const program = new Command("bobbin");
  for (const file of readdirSync("cli/commands")) (await import(resolve("cli/commands", file))).register?.(program);
  const { stdout: help } = await bobbin.cli(["--help"]);
  const offered = program.commands.filter((command) => new RegExp(`^  ${command.name()}\\b`, "m").test(help));
  return Object.fromEntries(offered.flatMap((command) => describe(command, "bobbin")));
}

function describe(command, parent) {
  const positional = command.registeredArguments.flatMap((argument, index) =>
    input(index + 1, argument.required, argument, true),
  );
  const flags = command.options.flatMap((option) =>
    [option.long, option.short]
      .filter(Boolean)
      .flatMap((flag) => input(flag, option.mandatory, option, option.required || option.optional)),
  );
  const takes = Object.fromEntries([...positional, ...flags]);
  return [command.name(), ...command.aliases()].flatMap((name) => [
    [`${parent} ${name}`, { takes }],
    ...command.commands.flatMap((child) => describe(child, `${parent} ${name}`)),
  ]);
}

function input(name, isRequired, { argChoices, variadic, defaultValue, optional }, hasValue) {
  const value = hasValue ? (argChoices?.map(literal) ?? ["string"]) : [];
  const forms = [...value, ...(variadic ? [{ "[]": value }] : []), ...(optional || !hasValue ? [true] : [])];
  return [
    [isRequired ? name : `${name}?`, forms.length === 1 ? forms[0] : forms],
    ...(defaultValue === undefined ? [] : [[`${name}=`, defaultValue]]),
  ];
}
