import type { Client } from "@1password/sdk";
import { errorMessage } from "../../../lib/text.ts";
import { pause } from "../../../lib/timing.ts";
import { SecretFailure } from "../failure.ts";
import { ONE_PASSWORD_TIMEOUT_MS } from "./reference.ts";
import { type SecretSource, SourceOutage, sourceValue } from "./source.ts";

/** The SDK has no error class for these. */
const NOT_FOUND = /no \w+ matched|cannot be found/i;
const REFUSED = /auth|forbidden|permission|revoked|deleted|invalid|more than one/i;

/** 1Password's own service, through a service account. The SDK is 14 MB, so it loads on first use. */
export function onePasswordSource(token: string): SecretSource {
  let client: Promise<Client> | undefined;
  const resolve = async (reference: string): Promise<string> => {
    client ??= import("@1password/sdk").then(({ createClient }) =>
      createClient({ auth: token, integrationName: "Bobbin", integrationVersion: "v1" }),
    );
    return (await client).secrets.resolve(reference);
  };
  return {
    async read(reference) {
      const done = new AbortController();
      const late = pause(ONE_PASSWORD_TIMEOUT_MS, done.signal).then(() => Promise.reject(new Error("timed out")));
      try {
        return sourceValue(await Promise.race([resolve(reference), late]));
      } catch (error) {
        if (NOT_FOUND.test(errorMessage(error))) return undefined;
        client = undefined;
        const Failure = REFUSED.test(errorMessage(error)) ? SecretFailure : SourceOutage;
        throw new Failure(`1Password failed (${errorMessage(error).replaceAll(token, "…").slice(0, 200)})`);
      } finally {
        done.abort();
      }
    },
  };
}
