import { resolve } from "node:path";
import { endpointOf, proxyVariables } from "../../../lib/company-proxy.ts";
import type { Environment } from "../../../lib/settings.ts";
import { readNetwork } from "./settings.ts";

/** Sends this process's own `fetch` calls, and its installs, through the company's proxy, trusting the operator's CA. */
export async function useCompanyNetwork(env: Environment): Promise<void> {
  const { company, extraCa } = await readNetwork(env);
  if (!company && !env.BOBBIN_EGRESS_CA_FILE?.trim()) return;
  // npm reads these itself, and they may have come from `.env`.
  Object.assign(process.env, proxyVariables(env));
  if (env.BOBBIN_EGRESS_CA_FILE?.trim()) process.env.NODE_EXTRA_CA_CERTS ??= resolve(env.BOBBIN_EGRESS_CA_FILE.trim());

  const api = env.BOBBIN_API_URL?.trim() ?? "";
  if (URL.canParse(api)) company?.bypass.push(endpointOf(new URL(api)).host);
  (await import("../../../lib/dispatcher.ts")).useForFetch({ company, extraCa });
}
