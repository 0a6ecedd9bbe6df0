import { ApiError } from "../../lib/errors.ts";
import { sha256 } from "../base/db/ids.ts";
import { SecretFailure } from "../secrets/failure.ts";
import type { Vault } from "../secrets/index.ts";
import { connectionNeeded, NO_PERSON } from "../secrets/personal/lacks.ts";
import type { Asking, Service, TurnScope } from "../secrets/personal/service.ts";
import { scopesIn } from "./challenge.ts";

const CHALLENGE_CHARACTERS = 4096;

interface OutsideServer {
  name: string;
  url: string;
  /** `clientSecret` is a secret's name. */
  oauth?: { clientId?: string; clientSecret?: string; scopes?: string[]; issuer?: string };
}

/** People's own accounts at outside MCP servers. */
export interface ServerAccounts {
  /** The requester's token, renewed if it is due. Nobody is asked. */
  tokenFor(scope: TurnScope, server: OutsideServer): Promise<string | undefined>;
  /** After a 401, or a 403 for want of a scope: a token to try once more with. If there is none, the requester is asked, and it throws. */
  unauthorized(
    scope: TurnScope,
    server: OutsideServer,
    answer: { challenge?: string | null; refused?: string },
  ): Promise<string>;
  /** Asks and throws, if one of these secrets with no value is declared as a person's own. */
  lacks(scope: TurnScope, names: string[]): Promise<void>;
}

/** No declaration can read a name of this form. The address is part of it, so a token never follows a server's name elsewhere. */
function entryName({ name, url, oauth }: OutsideServer): string {
  const label = name.toUpperCase().replace(/\W/g, "_").slice(0, 64);
  return `BOBBIN_MCP_TOKEN_${label}_${sha256(`${url} ${oauth?.issuer ?? ""}`).slice(0, 24)}`;
}

export function serverAccounts(vault: Vault, asking: Asking): ServerAccounts {
  const tokenFor = async (
    { requester }: TurnScope,
    server: OutsideServer,
    refused?: string,
  ): Promise<string | undefined> => {
    if (requester === null) return undefined;
    return vault.accounts.token(requester, entryName(server), refused).catch((error) => {
      if (!(error instanceof SecretFailure)) throw error;
      throw new ApiError(
        503,
        "TOOL_UNAVAILABLE",
        `The requester's account at ${server.name} cannot be used: ${error.message}.`,
      );
    });
  };
  return {
    tokenFor: (scope, server) => tokenFor(scope, server),
    async unauthorized(scope, server, { challenge, refused }) {
      // A renewed token would have the same scopes.
      const needsMore = /insufficient_scope/.test(challenge ?? "");
      const token = needsMore ? undefined : await tokenFor(scope, server, refused);
      if (token && token !== refused) return token;
      if (!asking.isPersonal(scope)) throw connectionNeeded(`${server.name} cannot be used. ${NO_PERSON}.`);
      const heldScopes = needsMore ? await scopesToKeep(vault, scope, server, challenge ?? "") : undefined;
      const service: Service = {
        ...server.oauth,
        name: entryName(server),
        title: server.name,
        // The query may hold a secret of the operator's.
        server: {
          url: server.url.replace(/[?#].*/s, ""),
          challenge: challenge?.slice(0, CHALLENGE_CHARACTERS),
          heldScopes,
        },
      };
      throw connectionNeeded(await asking.ask(service, scope));
    },
    lacks: (scope, names) => vault.requireAccounts({ names }, scope),
  };
}

/** Those of the requester's token. It throws if connecting again could not bring the scopes that the server wants. */
async function scopesToKeep(
  vault: Vault,
  { requester }: TurnScope,
  server: OutsideServer,
  challenge: string,
): Promise<string[]> {
  const held = (await vault.accounts.of(requester ?? "")).find(({ name }) => name === entryName(server));
  const asked = (!held?.needsLogin && held?.account?.client?.scopes) || [];
  const wanted = scopesIn(challenge) ?? [];
  const refusal = (why: string): ApiError => new ApiError(502, "TOOL_FAILED", why);
  const barred = wanted.find((one) => server.oauth?.scopes?.includes(one) === false);
  if (barred) throw refusal(`This needs the scope ${barred}, which the server's oauth.scopes in mcp.json leaves out.`);
  if (wanted.length > 0 && wanted.every((one) => asked.includes(one))) {
    throw refusal(
      "This needs a scope that was asked for when the requester connected, and that the provider did not grant. " +
        "Once their account has the right, they can disconnect it and ask again.",
    );
  }
  return asked;
}
