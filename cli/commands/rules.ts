import type { Command } from "commander";

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function register(program: Command): void {
  program
    .command("rules")
    .description("try the rules in egress.yaml")
    .command("check")
    .description("say which rule decides a request, and why; nothing is sent")
    .argument("<method>", "such as GET or POST; or TOOL or WORKFLOW")
    .argument("<url>", "the address; for TOOL, NAME.METHOD; for WORKFLOW, its name")
    .option("-d, --data <body>", "the request's body, or @FILE")
    .option("-H, --header <line>", 'a header, as "Name: value"', collect)
    .option("--operation <name>", "as a GraphQL mutation or an MCP tool of this name")
    .option("--ref <name>", "as a push of this branch, or of a full ref")
    .option("--force", "with --ref: a forced push")
    .option("--delete", "with --ref: a deletion")
    .option("--json", "print JSON")
    .action(async (method, url, options) => (await import("../rules/index.ts")).checkRules(method, url, options));
}
