import { isIP } from "node:net";
import { z } from "zod";
import { describeIssues, sayRequired } from "../../lib/errors.ts";
import { AWS_REGION } from "../proxy/model-apis.ts";
import { connectSpec, scopeList } from "./connect.ts";
import {
  byHeader,
  headerName,
  headerTemplate,
  hostList,
  secretName,
  template,
  templateFields,
  valueSource,
} from "./fields.ts";
import { SIGNING_FIELDS } from "./resolved.ts";

/** Secrets declared in one file or tool. @limit Secrets */
const MAX_DECLARATIONS = 500;

const complainer =
  (context: z.RefinementCtx) =>
  (path: string | string[], message: string): void =>
    context.addIssue({ code: "custom", path: [path].flat(), message });

/** `optional` matters to tools: one is listed even if such a secret has no value. */
const common = { name: secretName, optional: z.boolean().default(false) };

const http = z
  .strictObject({
    type: z.literal("http"),
    ...common,
    hosts: hostList,
    from: valueSource.optional(),
    mode: z.enum(["replace", "inject"]).optional(),
    matchHeaders: z.array(headerName).max(100).default([]),
    matchPath: z.boolean().default(false),
    matchQuery: z.boolean().default(false),
    injectHeader: headerName.optional(),
    injectQueryParam: z.string().min(1).max(256).optional(),
    injectFormat: headerTemplate.optional(),
    connect: connectSpec.optional(),
  })
  .transform((secret) => ({
    ...secret,
    mode: secret.mode ?? (secret.injectHeader || secret.injectQueryParam ? "inject" : "replace"),
  }))
  .superRefine((secret, context) => {
    const complain = complainer(context);
    if (secret.connect && secret.from)
      complain("from", "cannot be used with connect, which stores under the secret's name");
    const matches = secret.matchHeaders.length > 0 || secret.matchPath || secret.matchQuery;
    if (secret.mode === "replace") {
      if (!matches) complain("matchHeaders", "say where the placeholder goes: matchHeaders, matchPath or matchQuery");
      for (const field of ["injectHeader", "injectQueryParam", "injectFormat"] as const) {
        if (secret[field]) complain(field, "is for mode inject only");
      }
      return;
    }
    if (matches) complain("mode", "inject takes no matchHeaders, matchPath or matchQuery");
    if (!secret.injectHeader === !secret.injectQueryParam) {
      complain("injectHeader", "mode inject needs exactly one of injectHeader and injectQueryParam");
    }
    if (secret.injectFormat && templateFields(secret.injectFormat).join() !== "value") {
      complain("injectFormat", 'must hold {{value}} once and no other field, as in "Bearer {{value}}"');
    }
  });

const GRANT_FIELDS = {
  refresh_token: { required: ["refreshToken", "clientId"], optional: ["clientSecret"] },
  client_credentials: { required: ["clientId", "clientSecret"], optional: [] },
  password: { required: ["username", "password", "clientId"], optional: ["clientSecret"] },
  jwt_bearer: { required: ["issuer", "privateKey"], optional: ["subject", "privateKeyId", "clientId", "clientSecret"] },
};

const oauthToken = z
  .strictObject({
    type: z.literal("oauth_token"),
    ...common,
    hosts: hostList,
    grant: z.enum(["refresh_token", "client_credentials", "password", "jwt_bearer"]),
    tokenEndpoint: z.url({ protocol: /^https$/, error: "must be an https URL" }).max(2048),
    fields: z.record(z.string(), valueSource),
    scopes: scopeList.default([]),
    audience: z.string().min(1).max(2048).optional(),
    clientAuth: z.enum(["body", "basic"]).default("body"),
    tokenEndpointHeaders: byHeader(valueSource).default({}),
  })
  .superRefine(({ grant, fields }, context) => {
    const complain = complainer(context);
    const { required, optional } = GRANT_FIELDS[grant];
    const known = [...required, ...optional];
    for (const field of required) if (!fields[field]) complain(["fields", field], `is required by the grant ${grant}`);
    for (const field of Object.keys(fields)) {
      if (!known.includes(field)) complain(["fields", field], `the grant ${grant} takes only ${known.join(", ")}`);
    }
  });

const gcpAuth = z.strictObject({
  type: z.literal("gcp_auth"),
  ...common,
  hosts: hostList.default(["*.googleapis.com"]),
  from: valueSource.optional(),
  scopes: scopeList.min(1).default(["https://www.googleapis.com/auth/cloud-platform"]),
});

const hmacSign = z
  .strictObject({
    type: z.literal("hmac_sign"),
    ...common,
    hosts: hostList,
    /** The signing key. */
    from: valueSource.optional(),
    credentials: z.record(z.string().regex(/^\w{1,64}$/), valueSource).default({}),
    algorithm: z.enum(["sha1", "sha256", "sha512"]).default("sha256"),
    keyEncoding: z.enum(["raw", "base64", "hex"]).default("raw"),
    outputEncoding: z.enum(["base64", "hex"]).default("hex"),
    timestampFormat: z.enum(["seconds", "milliseconds", "nanoseconds", "rfc3339"]).default("seconds"),
    message: template,
    headers: byHeader(headerTemplate),
    allowChunkedBody: z.boolean().default(false),
  })
  .superRefine(({ credentials, message, headers }, context) => {
    const complain = complainer(context);
    const fields = [...SIGNING_FIELDS, ...Object.keys(credentials).map((name) => `credentials.${name}`)];
    const check = (path: string[], text: string, without: string): void => {
      const allowed = fields.filter((field) => field !== without);
      const wrong = templateFields(text).find((field) => !allowed.includes(field));
      if (wrong !== undefined) complain(path, `cannot hold {{${wrong}}}; it may hold ${allowed.join(", ")}`);
    };
    check(["message"], message, "signature");
    for (const [name, text] of Object.entries(headers)) check(["headers", name], text, "body");
    if (!Object.values(headers).flatMap(templateFields).includes("signature")) {
      complain("headers", "one of them must hold {{signature}}");
    }
  });

export const awsRegion = z.string().regex(new RegExp(`^${AWS_REGION}$`), "must be a region, such as us-east-1");

const awsSigv4 = z.strictObject({
  type: z.literal("aws_sigv4"),
  ...common,
  hosts: hostList.default(["*.amazonaws.com", "*.api.aws"]),
  accessKeyId: valueSource.default({ secret: "AWS_ACCESS_KEY_ID" }),
  secretAccessKey: valueSource.default({ secret: "AWS_SECRET_ACCESS_KEY" }),
  /** Left out, the default key goes with AWS_SESSION_TOKEN if that is set. */
  sessionToken: valueSource.optional(),
  /** What an SDK is told to use. It limits nothing. */
  region: awsRegion.optional(),
  services: z
    .array(z.string().regex(/^[\w.-]{1,64}$/, "must be a service's signing name, such as s3"))
    .min(1)
    .max(100)
    .optional(),
});

const pgDsn = z.strictObject({
  type: z.literal("pg_dsn"),
  ...common,
  /** The DSN names its own host. If these are given, it must be among them. */
  hosts: hostList.optional(),
  from: valueSource.optional(),
  readOnly: z.boolean().default(false),
});

export const secretDeclaration = z.discriminatedUnion("type", [http, oauthToken, gcpAuth, hmacSign, awsSigv4, pgDsn], {
  error: "must be a secret whose type is http, oauth_token, gcp_auth, hmac_sign, aws_sigv4 or pg_dsn",
});
export type SecretDeclaration = z.output<typeof secretDeclaration>;
/** As an author writes it. */
export type SecretDeclarationInput = z.input<typeof secretDeclaration>;
export type DeclarationOf<Type> = Extract<SecretDeclaration, { type: Type }>;

export interface CheckedDeclarations {
  /** Those with no error. */
  declarations: SecretDeclaration[];
  errors: string[];
  warnings: string[];
}

/** Checks the `secrets` of an egress.yaml or a tool. Each message names its secret; the caller adds the file. */
export function checkDeclarations(given: unknown): CheckedDeclarations {
  const checked: CheckedDeclarations = { declarations: [], errors: [], warnings: [] };
  const list = given ?? [];
  if (!Array.isArray(list) || list.length > MAX_DECLARATIONS) {
    return { ...checked, errors: [`secrets: must be a list of at most ${MAX_DECLARATIONS} declarations`] };
  }
  for (const [index, item] of list.entries()) {
    const label = `secrets[${index}]${secretName.safeParse(item?.name).success ? ` (${item.name})` : ""}`;
    const { data, error } = secretDeclaration.safeParse(item, { error: sayRequired });
    if (error) checked.errors.push(`${label}: ${describeIssues(error)}`);
    else if (checked.declarations.some(({ name }) => name === data.name)) {
      checked.errors.push(`${label}: this name is declared twice`);
    } else {
      checked.declarations.push(data);
      checked.warnings.push(...(data.hosts ?? []).flatMap(hostWarning).map((warning) => `${label}: ${warning}`));
    }
  }
  return checked;
}

function hostWarning(host: string): string[] {
  if (/^\*(\.[^.]+)?$/.test(host)) return [`${host} is a catch-all, so the agent can send this secret to anyone`];
  return isIP(host) ? [`${host} is an IP address, which may pass to another owner; prefer a name`] : [];
}
