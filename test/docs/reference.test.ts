import { Command } from "commander";
import { expect, test } from "vitest";
import { commandsPage } from "../../scripts/docs/commands.ts";
import { limitsPage } from "../../scripts/docs/limits.ts";
import { referencePages } from "../../scripts/docs/pages.ts";
import { listSettings } from "../../scripts/docs/settings.ts";
import { textOf } from "./pages.ts";

test.each(await referencePages())("%s is up to date", (path, text) => {
  expect(textOf(path), 'Run "npm run docs"').toBe(text);
});

const withoutComment = (path, name) => [
  { path, text: textOf(path).replace(new RegExp(`/\\*\\*.*\\s+(?=${name})`), "") },
];

test("a setting with no description is refused", async () => {
  const files = withoutComment("api/tools/settings.ts", "BOBBIN_TOOL_IDLE_SECONDS");
  await expect(listSettings(files)).rejects.toThrow("BOBBIN_TOOL_IDLE_SECONDS needs a doc comment");
});

test.each([
  ["notesPerScope", /notesPerScope .* needs a doc comment/],
  ["export const MEMORY_LIMITS", /needs @limit/],
])("so is a limit with no comment on %s", async (name, message) => {
  await expect(limitsPage(withoutComment("protocol/api/memories.ts", name))).rejects.toThrow(message);
});

test("so is a command or an option", () => {
  const program = new Command();
  const command = program.command("sew");
  expect(() => commandsPage(program)).toThrow("sew needs a description");
  command.description("sew").option("--fast");
  expect(() => commandsPage(program)).toThrow("sew --fast needs a description");
});

const pageOf = (declaration) =>
  limitsPage([{ path: "a.ts", text: `/** A hem. It is cut. @limit Tools */\nconst ${declaration};` }]);

test.each([
  ["HEM_BYTES = 3 * 1024 * 1024", "3 MB"],
  ["HEM_BYTES = 250_000", "250 kB"],
  ["HEM_BYTES = 300", "300 bytes"],
  ["HEM_MS = 120_000", "2 min"],
  ["HEM_SECONDS = 90", "90 s"],
  ["HEMS_PER_MINUTE = 1200", "1,200"],
])("%s is shown as %s", async (declaration, figure) => {
  expect(await pageOf(declaration)).toContain(`- A hem: **${figure}**. It is cut.`);
});

test("a figure that cannot be read is refused", async () => {
  await expect(pageOf("HEM_BYTES = 2 * OTHER")).rejects.toThrow("must be a number");
});
