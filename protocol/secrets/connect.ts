import { z } from "zod";
import { secretName } from "./fields.ts";

export const scopeList = z.array(z.string().regex(/^\S{1,512}$/, "must be one scope, with no spaces")).max(100);

const address = z
  .url({ protocol: /^https?$/, error: "must be an https URL" })
  .max(2048)
  .refine((url) => /^(https:|http:\/\/(localhost|127\.0\.0\.1|\[::1])([:/]|$))/.test(url), "must be an https URL");

/** Bobbin sets these itself, and the safety of the flow rests on them. */
const OWN_PARAMETERS = /^(client_id|redirect_uri|response_type|response_mode|state|scope|resource|code_challenge.*)$/;
const OAUTH_FIELDS = [
  "issuer",
  "authorizationEndpoint",
  "deviceEndpoint",
  "tokenEndpoint",
  "revocationEndpoint",
] as const;
const CLIENT_FIELDS = ["clientId", "clientSecret", "clientAuth", "scopes", "resource", "parameters", "flow"] as const;

/** How a person connects their own account for a secret. With no provider named, they paste a token. */
export const connectSpec = z
  .strictObject({
    title: z
      .string()
      .regex(/^[\p{L}\p{N} .()+/-]{1,60}$/u, "must be a plain name of up to 60 characters")
      .optional(),
    /** Where a person makes a token. */
    tokenPage: address.optional(),
    issuer: address.optional(),
    authorizationEndpoint: address.optional(),
    deviceEndpoint: address.optional(),
    tokenEndpoint: address.optional(),
    revocationEndpoint: address.optional(),
    clientId: z.string().min(1).max(2048).optional(),
    clientSecret: secretName.optional(),
    clientAuth: z.enum(["body", "basic"]).optional(),
    scopes: scopeList.optional(),
    resource: z.url().max(2048).optional(),
    parameters: z.record(z.string().max(100), z.string().max(2048)).optional(),
    flow: z.enum(["browser", "device"]).optional(),
  })
  .superRefine((spec, context) => {
    const complain = (field: string, message: string): void =>
      context.addIssue({ code: "custom", path: [field], message });
    if (!OAUTH_FIELDS.some((field) => spec[field])) {
      for (const field of CLIENT_FIELDS)
        if (spec[field]) complain(field, "needs an issuer, or the provider's endpoints");
      return;
    }
    const own = Object.keys(spec.parameters ?? {}).find((name) => OWN_PARAMETERS.test(name));
    if (own) complain("parameters", `cannot set ${own}`);
    if (spec.clientSecret && !spec.clientId) complain("clientId", "is required with clientSecret");
    if (spec.issuer) return;
    const start = { browser: "authorizationEndpoint", device: "deviceEndpoint" } as const;
    const first = start[spec.flow ?? (spec.deviceEndpoint ? "device" : "browser")];
    for (const field of ["clientId", "tokenEndpoint", first] as const) {
      if (!spec[field]) complain(field, "is required unless an issuer is given");
    }
  });
export type ConnectSpec = z.infer<typeof connectSpec>;
