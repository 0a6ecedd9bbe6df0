import { z } from "zod";

export type Environment = Readonly<Record<string, string | undefined>>;

/** Stops a start. Its message is the one line that the operator sees. */
export class SetupError extends Error {
  override readonly name = "SetupError";
}

const number = (min: number, max: number): z.ZodCoercedNumber => {
  const error = `must be a number from ${min} to ${max}`;
  return z.coerce.number({ error }).min(min, { error }).max(max, { error });
};

const items = (separator: string): z.ZodType<string[], string> =>
  z.string().transform((text) => text.split(separator).flatMap((item) => item.trim() || []));

/** Building blocks for a part's settings, which are keyed by the variable's name. */
export const setting = {
  text: (): z.ZodOptional<z.ZodString> => z.string().optional(),
  url: (): z.ZodOptional<z.ZodURL> => z.url({ protocol: /^https?$/, error: "must be an http or https URL" }).optional(),
  number: (fallback: number, { min = 0, max = 1e9 } = {}): z.ZodType<number> => number(min, max).default(fallback),
  integer: (fallback: number, { min = 0, max = 1e9 } = {}): z.ZodType<number> =>
    number(min, max).int({ error: "must be a whole number" }).default(fallback),
  flag: (fallback: boolean): z.ZodType<boolean> => z.stringbool({ error: "must be true or false" }).default(fallback),
  list: (fallback: string[] = [], separator = ","): z.ZodType<string[]> => items(separator).default(fallback),
  choice: <const T extends readonly string[]>(choices: T): z.ZodType<T[number]> =>
    z
      .string()
      .toLowerCase()
      .pipe(z.enum(choices, { error: `must be one of ${choices.join(", ")}` })),
};

export type SettingsOf<Shape extends z.ZodRawShape> = z.output<z.ZodObject<Shape>>;

/** Values are trimmed, and an empty one counts as unset. The error never repeats a value, which may be secret. */
export function readSettings<Shape extends z.ZodRawShape>(shape: Shape, env: Environment): SettingsOf<Shape> {
  const given = Object.fromEntries(Object.keys(shape).map((name) => [name, env[name]?.trim() || undefined]));
  const parsed = z.object(shape).safeParse(given);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  throw new SetupError(`The setting ${String(issue?.path[0])} ${issue?.message}.`);
}
