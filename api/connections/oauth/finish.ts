import * as oauth from "oauth4webapi";
import { ApiError } from "../../../lib/errors.ts";
import type { Environment } from "../../../lib/settings.ts";
import type { Database } from "../../base/db/database.ts";
import { sha256 } from "../../base/db/ids.ts";
import { SecretFailure } from "../../secrets/failure.ts";
import { type ExchangeResult, exchange, knownError } from "../../secrets/oauth/exchange.ts";
import { DEVICE_GRANT, type Grant } from "../../secrets/oauth/grant.ts";
import { type Account, grantOf } from "../../secrets/personal/account.ts";
import { type Accounts, addressOf } from "../../secrets/personal/accounts.ts";
import type { BrowserStep, Flow } from "../../secrets/personal/flow-rows.ts";
import type { Service } from "../../secrets/personal/service.ts";
import { markDeclined } from "../changes.ts";
import { registrationId, revoke } from "./client.ts";

export interface Parts {
  db: Database;
  env: Environment;
  accounts: Accounts;
  /** The value of one of the operator's secrets. */
  sharedValue(name: string): Promise<string>;
}

const EXPIRED = "This attempt has expired. Press Connect again.";
const DECLINED = "You did not approve it, so nothing was connected.";
const SLOW_DOWN_SECONDS = 5;

export async function grantFor(
  { sharedValue }: Parts,
  { person, service, client }: Pick<Flow, "person" | "service" | "client">,
): Promise<Omit<Grant, "type">> {
  const secret = service.clientSecret && (await sharedValue(service.clientSecret));
  return grantOf(addressOf(person, service.name), client, secret);
}

/** Only the person who began a flow can finish it, so a link that was passed on connects nothing, and is not used up. */
export async function finishInBrowser(parts: Parts, person: string, address: string): Promise<Service> {
  const { flows } = parts.accounts;
  const answer = new URLSearchParams(URL.canParse(address) ? new URL(address).search : "");
  const state = answer.get("state");
  if (!state)
    throw new ApiError(422, "INVALID_REQUEST", "address: must be the whole address that your browser ended on");
  if (answer.has("code_challenge"))
    throw new ApiError(
      422,
      "INVALID_REQUEST",
      "This is the link to open. Approve there, then give the address you end on.",
    );
  const flow = (await flows.of(person)).find(({ id }) => id === sha256(state));
  if (flow?.step.way !== "oauth" || flow.error) {
    throw new ApiError(
      404,
      "NO_SUCH_ATTEMPT",
      "This is not from an attempt of yours, or it was used. Press Connect again.",
    );
  }
  if (flow.isExpired) throw new ApiError(410, "ATTEMPT_EXPIRED", EXPIRED);
  const code = await codeIn(parts, flow, flow.step, answer);
  if (!(await flows.end(flow.id, "It was not finished. Press Connect again.")))
    throw new ApiError(409, "NO_SUCH_ATTEMPT", "This address was used already.");
  const parameters = { code, code_verifier: flow.step.verifier, redirect_uri: flow.step.redirectUri };
  const outcome = await redeem(parts, flow, "authorization_code", parameters);
  if (outcome.token) await keep(parts, flow, outcome.token, outcome);
  else throw new ApiError(502, "PROVIDER_FAILED", await fail(parts, flow, outcome));
  return flow.service;
}

async function codeIn(parts: Parts, flow: Flow, step: BrowserStep, answer: URLSearchParams): Promise<string> {
  const { issuer, tokenEndpoint, clientId } = flow.client;
  if (!issuer) answer.delete("iss");
  const server = { issuer: issuer ?? tokenEndpoint, authorization_response_iss_parameter_supported: step.namesIssuer };
  try {
    const code = oauth.validateAuthResponse(server, { client_id: clientId }, answer, oauth.skipStateCheck).get("code");
    if (code) return code;
  } catch (error) {
    if (error instanceof oauth.AuthorizationResponseError) {
      const failure = `its provider answered ${knownError(error.error) ?? "with an error"}`;
      throw new ApiError(409, "NOT_CONNECTED", await fail(parts, flow, { error: error.error, failure }));
    }
  }
  throw new ApiError(422, "INVALID_REQUEST", "address: holds no code from the provider that you were sent to");
}

/** Asks the providers of the device flows that are due. */
export async function pollDevices(parts: Parts): Promise<void> {
  const { flows } = parts.accounts;
  const polls = (await flows.claimDue()).map(async (flow) => {
    const { step } = flow;
    if (step.way !== "device" || flow.isExpired) return flows.explain(flow.id, EXPIRED);
    const outcome = await redeem(parts, flow, DEVICE_GRANT, { device_code: step.deviceCode });
    if (outcome.token) return keep(parts, flow, outcome.token, outcome);
    // A failure with no name may be an outage, which the code can outlast.
    const isSlow = outcome.error === "slow_down" || !(outcome.error || outcome.isRejected);
    if (!isSlow && outcome.error !== "authorization_pending") return fail(parts, flow, outcome);
    const intervalSeconds = step.intervalSeconds + (isSlow ? SLOW_DOWN_SECONDS : 0);
    return flows.pollLater({ ...flow, step: { ...step, intervalSeconds } });
  });
  await Promise.all(polls);
}

export async function revokeAccount(
  parts: Parts,
  person: string,
  account: Account,
  tokens: string[],
): Promise<boolean> {
  const { service, client } = account;
  const grant = client && (await grantFor(parts, { person, service, client }).catch(() => undefined));
  return client && grant ? revoke(parts.env, client, grant, tokens) : false;
}

async function redeem(
  parts: Parts,
  flow: Flow,
  type: Grant["type"],
  given: Record<string, string>,
): Promise<ExchangeResult> {
  try {
    const grant = await grantFor(parts, flow);
    return await exchange({ ...grant, type, parameters: { ...grant.parameters, ...given } }, parts.env);
  } catch (error) {
    if (error instanceof SecretFailure) return { failure: error.message };
    throw error;
  }
}

function keep(
  { accounts }: Parts,
  { person, service, client }: Flow,
  token: NonNullable<ExchangeResult["token"]>,
  { refreshToken, isLifeAssumed }: ExchangeResult,
): Promise<void> {
  const expiresAt = isLifeAssumed && !refreshToken ? null : token.expiresAt;
  return accounts.save(person, service.name, { service, client, token: { ...token, expiresAt }, refreshToken });
}

/** Returns what the person is told. */
async function fail({ db, accounts }: Parts, flow: Flow, { error, failure }: ExchangeResult): Promise<string> {
  const { id, person, service, client, step } = flow;
  if (error === "access_denied") await markDeclined(db, person, service.name);
  // Providers delete the clients that they registered. The next attempt then registers again.
  if (error === "invalid_client" && !service.clientId) {
    await accounts.forgetRegistration(registrationId(client.issuer, step.way === "oauth" ? step.redirectUri : null));
  }
  const known = error === "access_denied" ? DECLINED : error === "expired_token" && EXPIRED;
  const message = known || `${service.title} was not connected: ${failure}.`;
  await accounts.flows.explain(id, message);
  return message;
}
