import { z } from "zod";
import { DAY_SECONDS } from "../../lib/duration.ts";
import { ApiError } from "../../lib/errors.ts";
import { identifier } from "../../protocol/api/fields.ts";
import { waysIn } from "../../protocol/console/views.ts";
import type { Core } from "../base/core.ts";
import type { Router } from "../base/http/router.ts";
import { admitAccount } from "../people/admit.ts";
import { OpenIdProvider } from "../people/provider.ts";
import { oidcConfigOf } from "../people/settings.ts";
import { hasFrontEnd } from "../queues/deliveries/presence.ts";
import { signedIn, signIn } from "./sign-in.ts";

/** Signing in by OpenID Connect, and telling the page which ways in there are. */
export function oidcRoutes(router: Router, core: Core): void {
  const config = oidcConfigOf(core.env);
  const configured = config && new OpenIdProvider(core, config);
  const provider = (): OpenIdProvider => {
    if (configured) return configured;
    throw new ApiError(
      404,
      "NOT_FOUND",
      "Signing in with OpenID Connect is not set up: BOBBIN_OIDC_ISSUER is not set.",
    );
  };

  router.json(
    "GET /console/api/sign-in",
    { summary: "The ways to sign in", reply: waysIn, internal: true },
    async () => {
      const public_url = core.settings.BOBBIN_PUBLIC_URL ?? null;
      const slack = public_url !== null && (await hasFrontEnd(core.db, "slack", DAY_SECONDS));
      return { public_url, slack, provider: config ? new URL(config.issuer).host : null };
    },
  );

  router.json(
    "POST /console/api/sign-in/oidc",
    {
      summary: "Begin to sign in at the OpenID provider",
      body: z.object({ choose: z.boolean().default(false) }),
      reply: z.object({ url: z.string(), attempt: z.string() }),
      internal: true,
    },
    ({ body }) => provider().begin(body.choose),
  );

  router.json(
    "POST /console/api/session/oidc",
    {
      summary: "Sign in with the OpenID provider's answer",
      body: z.object({ attempt: identifier, answer: z.string().max(16_000) }),
      reply: signedIn,
      internal: true,
    },
    async ({ c, body }) => {
      const account = await provider().finish(body.attempt, new URLSearchParams(body.answer));
      return signIn(core, c, await admitAccount(core, account));
    },
  );
}
