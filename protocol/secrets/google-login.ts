import { SANDBOX } from "../runner/sandbox.ts";

/**
 * Google's SDKs send nothing until they have a token. So a sandbox has a login file that names a token service, and
 * its proxy answers for that service with a placeholder. The real token takes its place on the way out.
 */
export const GOOGLE_LOGIN = {
  file: `${SANDBOX.home}/.config/gcloud/bobbin-login.json`,
  host: "bobbin-login.googleapis.com",
  token: "bobbin-google-token-placeholder",
} as const;

export const GOOGLE_LOGIN_FILE = {
  type: "external_account",
  audience: "//iam.googleapis.com/bobbin",
  subject_token_type: "urn:ietf:params:oauth:token-type:jwt",
  token_url: `https://${GOOGLE_LOGIN.host}/v1/token`,
  credential_source: { file: GOOGLE_LOGIN.file },
};
