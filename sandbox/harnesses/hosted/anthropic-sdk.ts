// Built as a file of its own. It is five times the runner's size, and would slow the start of every sandbox.
export { default } from "@anthropic-ai/sdk";
