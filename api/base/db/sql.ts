import { cleanJson, cleanText } from "../../../lib/text.ts";

/** A statement or a piece of one. Values always travel as parameters. */
export class Sql {
  readonly strings: readonly string[];
  readonly values: readonly unknown[];

  constructor(strings: readonly string[], values: readonly unknown[]) {
    this.strings = strings;
    this.values = values;
  }

  /** Returns the text, and adds this piece's values to `parameters`. */
  render(parameters: unknown[]): string {
    return this.strings.reduce((text, piece, index) => {
      const value = this.values[index - 1];
      return text + (value instanceof Sql ? value.render(parameters) : `$${parameters.push(storable(value))}`) + piece;
    });
  }
}

export function sql(strings: TemplateStringsArray, ...values: unknown[]): Sql {
  return new Sql(strings, values);
}

/** A value for a json or jsonb column. Null and undefined become SQL's null. */
export function json(value: unknown): string | null {
  return value === null || value === undefined ? null : JSON.stringify(cleanJson(value));
}

export function seconds(count: number): Sql {
  return sql`make_interval(secs => ${count})`;
}

function storable(value: unknown): unknown {
  if (typeof value === "string") return cleanText(value);
  return Array.isArray(value) ? value.map(storable) : value;
}

/** `a = $1, b = $2` for an update. The keys are column names from the source. An object becomes JSON, but not a list. */
export function columnsTo(values: Record<string, unknown>): Sql {
  const names = Object.keys(values);
  const isJson = (value: unknown): boolean => typeof value === "object" && !Array.isArray(value);
  return new Sql(
    [...names.map((name, index) => `${index > 0 ? ", " : ""}${name} = `), ""],
    Object.values(values).map((value) => (isJson(value) ? json(value) : value)),
  );
}
