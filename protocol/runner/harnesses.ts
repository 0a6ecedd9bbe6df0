/** How each built-in harness is installed: exact npm versions, with no install script run. */
export interface HarnessPackage {
  packages: Record<string, string>;
  /** The program and its first arguments, as paths under the install's `node_modules`. */
  command: string[];
}

const arch = process.arch;
const codexTarget = `${arch === "arm64" ? "aarch64" : "x86_64"}-unknown-linux-musl`;
// The plain x64 build needs AVX2, which many virtual machines hide.
const opencode = `opencode-linux-${arch === "x64" ? "x64-baseline" : arch}`;

/** Each names the Linux package for this processor itself, because the launchers in front need their install scripts. */
export const HARNESSES = {
  "claude-code": {
    packages: { [`@anthropic-ai/claude-code-linux-${arch}`]: "2.1.352" },
    command: [`@anthropic-ai/claude-code-linux-${arch}/claude`],
  },
  codex: {
    packages: { "@openai/codex": `0.177.3-linux-${arch}` },
    command: [`@openai/codex/vendor/${codexTarget}/bin/codex`],
  },
  "pi-mono": {
    packages: { "@earendil-works/pi-coding-agent": "1.10.0", [`node-linux-${arch}`]: "24.24.0" },
    command: [`node-linux-${arch}/bin/node`, "@earendil-works/pi-coding-agent/dist/bundle/cli.js"],
  },
  opencode: { packages: { [opencode]: "1.19.5" }, command: [`${opencode}/bin/opencode`] },
  amp: {
    packages: { [`@ampcode/cli-linux-${arch}`]: "0.0.1790142911-g7618fb" },
    command: [`@ampcode/cli-linux-${arch}/amp`],
  },
} satisfies Record<string, HarnessPackage>;

export type BuiltInHarness = keyof typeof HARNESSES;
export const HARNESS_NAMES = Object.keys(HARNESSES) as BuiltInHarness[];

const ALIASES = new Map([
  ["claude", "claude-code"],
  ["pi", "pi-mono"],
]);

export function canonicalHarness(name: string): string {
  const lower = name.trim().toLowerCase();
  return ALIASES.get(lower) ?? lower;
}

export function isBuiltInHarness(name: string): name is BuiltInHarness {
  return Object.hasOwn(HARNESSES, name);
}

/** What to run for a harness that is installed under `prefix`. */
export function harnessCommand(name: BuiltInHarness, prefix: string): string[] {
  return HARNESSES[name].command.map((path) => `${prefix}/node_modules/${path}`);
}
