// biome-ignore lint/suspicious/noControlCharactersInRegex: these are a terminal's own codes
const TERMINAL_CODES = /\x1b(?:\[[\d;?]{0,32}[@-~]|\][^\x07\x1b]{0,2000}(?:\x07|\x1b\\))/g;

/** A command's output as a terminal would leave it: without colour codes, and with a progress bar's last state alone. */
export function plainOutput(content: string): string {
  const lines = unwrapped(content).replace(TERMINAL_CODES, "").split("\n");
  const lastState = (line: string): string => line.split("\r").findLast(Boolean) ?? "";
  return lines.map(lastState).join("\n").trimEnd();
}

/** Amp gives a command's result as JSON. */
function unwrapped(content: string): string {
  try {
    const { output, exitCode } = JSON.parse(content);
    if (typeof output !== "string" || typeof exitCode !== "number") return content;
    return exitCode === 0 ? output : `${output.trimEnd()}\nExit code ${exitCode}`;
  } catch {
    return content;
  }
}
