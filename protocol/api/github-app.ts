import { z } from "zod";
import { textUpTo, timestamp } from "./fields.ts";

export type Permissions = Record<string, "read" | "write">;

/** What a new App asks for. */
export const APP_PERMISSIONS = {
  contents: "write",
  pull_requests: "write",
  issues: "write",
  checks: "read",
  statuses: "read",
  actions: "read",
  metadata: "read",
} as const satisfies Permissions;

const app = z.object({
  id: z.int(),
  slug: z.string(),
  /** The account that its comments and pull requests come from. */
  login: z.string(),
  client_id: z.string().nullable(),
  install_url: z.string(),
});
export type GitHubApp = z.infer<typeof app>;

export const githubReply = z.object({ web_url: z.string(), app: app.nullable() });
export type GitHubReply = z.infer<typeof githubReply>;

export const connectRequest = z.union(
  [
    z.strictObject({ code: z.string().regex(/^[\w-]{1,200}$/) }),
    z.strictObject({ app_id: z.int().positive(), private_key: textUpTo(16 * 1024) }),
  ],
  { error: "must have either code, or app_id and private_key" },
);
export type ConnectRequest = z.infer<typeof connectRequest>;

const installation = z.object({
  account: z.string(),
  is_suspended: z.boolean(),
  /** Those of `APP_PERMISSIONS` that it has not granted in full. */
  missing_permissions: z.array(z.string()),
  /** As `owner/name`, the last to be pushed to first. */
  repositories: z.array(z.string()),
});
export type Installation = z.infer<typeof installation>;

export const installationsReply = z.object({ installations: z.array(installation) });
export type InstallationsReply = z.infer<typeof installationsReply>;

export const tokenRequest = z.object({
  repo: z.string().regex(/^[\w.-]{1,100}\/(?!\.+$)[\w.-]{1,100}$/, "must be owner/name"),
  /** The SHA-256 digest of a token that GitHub has answered with 401. */
  refused: z.hash("sha256").optional(),
});
export const tokenReply = z.object({ token: z.string(), expires_at: timestamp });
export type TokenReply = z.infer<typeof tokenReply>;

export const repositoryNameQuery = z.object({ id: z.string().min(1).max(200) });
export const repositoryNameReply = z.object({ repo: z.string().nullable() });
export type RepositoryNameReply = z.infer<typeof repositoryNameReply>;

/** What `bobbin github login` stores as a person's `GITHUB_TOKEN`, for the vault to renew. */
export const personalLogin = z.object({
  githubLogin: z.object({
    endpoint: z.url(),
    clientId: z.string().min(1),
    accessToken: z.string().min(1),
    refreshToken: z.string().min(1),
    expiresAt: z.number(),
  }),
});
export type PersonalLogin = z.infer<typeof personalLogin>;
