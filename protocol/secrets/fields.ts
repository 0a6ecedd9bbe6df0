import { isIP } from "node:net";
import { z } from "zod";
import { whyReserved } from "./names.ts";
import { normaliseHost } from "./resolved.ts";

export const variableName = z
  .string()
  .regex(/^[A-Za-z_]\w{0,127}$/, "must be a name like LINEAR_API_KEY: up to 128 letters, digits and underscores");

export const secretName = variableName.superRefine((name, context) => {
  const message = whyReserved(name);
  if (message) context.addIssue({ code: "custom", message });
});

/** Where a value comes from: a secret's name, or one key of a secret that holds JSON. */
export const valueSource = z.preprocess(
  (given) => (typeof given === "string" ? { secret: given } : given),
  z.strictObject(
    { secret: secretName, jsonKey: z.string().min(1).max(256).optional() },
    { error: ({ input }) => (input === undefined ? "is required" : "must be a secret's name, or { secret, jsonKey }") },
  ),
) as z.ZodType<ValueSource, string | ValueSource>;
export interface ValueSource {
  secret: string;
  jsonKey?: string;
}

export const hostPattern = z
  .string()
  .trim()
  .max(253)
  .transform(normaliseHost)
  .refine(
    (host) => host === "*" || isIP(host) !== 0 || /^(\*\.)?[\w-]+(\.[\w-]+)*$/.test(host),
    "must be a host like api.example.com or *.example.com, with no scheme, port or path",
  );

export const hostList = z.array(hostPattern).min(1, "must name at least one host").max(100);

const FRAMING_HEADERS = ["host", "content-length", "transfer-encoding", "connection", "upgrade"];

export const headerName = z
  .string()
  .regex(/^[\w!#$%&'*+.^`|~-]{1,256}$/, "must be a header's name")
  .toLowerCase()
  .refine((name) => !FRAMING_HEADERS.includes(name), "cannot carry a secret");

/** Values by header. A record's own key check would hide why a name was refused. */
export function byHeader<Value extends z.ZodType>(value: Value): z.ZodRecord<typeof headerName, Value> {
  return z.record(headerName, value, {
    error: (issue) => (issue.code === "invalid_key" ? issue.issues[0]?.message : undefined),
  });
}

/** Text at even positions, and what stood between `{{` and `}}` at odd ones. */
export function splitTemplate(template: string): string[] {
  return template.split(/\{\{([^{}]*)}}/).map((part, index) => (index % 2 ? part.trim() : part));
}

export function templateFields(template: string): string[] {
  return splitTemplate(template).filter((_, index) => index % 2);
}

export const template = z
  .string()
  .min(1)
  .max(4096)
  .refine((text) => !splitTemplate(text).some((part) => part.includes("{{")), "has a {{ that is not closed");
export const headerTemplate = template.regex(/^[\t\x20-\x7e]*$/, "must be one line of ASCII text");
