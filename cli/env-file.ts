import { readFileSync, statSync } from "node:fs";
import { parse } from "dotenv";
import { type Environment, SetupError } from "../lib/settings.ts";
import { decodeTextFile, errorMessage } from "../lib/text.ts";

/** What chat apps and word processors make of quotes. */
const CURLY_QUOTED = /^([^=\n]*=[ \t]*)[“‘](.*)[”’](?=[ \t]*(#.*)?$)/gm;
const QUOTED_VALUE = /^([^=\n#]*=[ \t]*)(["'`])((?:\\\2|(?!\2)[\s\S])*)\2/gm;
/** In a setting that names channels, `#eng` is a channel. A comment after it starts with a `#` between spaces. */
const CHANNEL_NAMES =
  /^([ \t]*(?:export[ \t]+)?BOBBIN_\w*CHANNELS?[ \t]*[=:][ \t]*)((?:[^\s"'`#,]+[ \t]*,[ \t]*)*#[^\s#"][^"\r\n]*?)(?=[ \t]+#[ \t#]|[ \t]*\r?$)/gim;
const UNDERSTOOD_LINE = /^\s*(#|$|(export\s+)?[\w.-]+(\s*=|:\s))/;

/** Warns of a line that the parser skips, which would otherwise leave a setting unset without a word. */
export function parseEnvFile(bytes: Uint8Array, warn = console.error): Record<string, string> {
  const text = decodeTextFile(bytes, "it").replace(CURLY_QUOTED, '$1"$2"').replace(CHANNEL_NAMES, '$1"$2"');
  const lines = text
    .replace(QUOTED_VALUE, (_, start, _quote, value) => start + value.replace(/\n/g, "\n#"))
    .split("\n");
  const unread = lines.findIndex((line) => !UNDERSTOOD_LINE.test(line));
  if (unread >= 0) warn(`Line ${unread + 1} of .env is not NAME=value, and is ignored.`);
  const values = parse(text);
  // A setting typed in small letters would be passed over too. A secret's name may have them, so both are kept.
  const inCapitals = Object.entries(values).map(([name, value]) => [name.toUpperCase(), value]);
  return { ...Object.fromEntries(inCapitals), ...values };
}

/** The environment over the file. A variable that is empty counts as unset. */
export function withEnvFile(path: string, env: Environment): Environment {
  try {
    // A folder of this name is a Python environment.
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? true) return env;
    const given = Object.entries(env).filter(([, value]) => value);
    return { ...env, ...parseEnvFile(readFileSync(path)), ...Object.fromEntries(given) };
  } catch (cause) {
    throw new SetupError(`Cannot read ${path}: ${errorMessage(cause)}`, { cause });
  }
}
