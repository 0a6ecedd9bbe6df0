import { GOOGLE_LOGIN } from "../../protocol/secrets/google-login.ts";
import type { Exchange } from "../http/exchange.ts";

const TOKEN = JSON.stringify({
  access_token: GOOGLE_LOGIN.token,
  issued_token_type: "urn:ietf:params:oauth:token-type:access_token",
  token_type: "Bearer",
  expires_in: 3600,
});

/** Answers for the token service that the sandbox's login file names. Nothing leaves. */
export function answerGoogleLogin({ request, response }: Exchange): void {
  request.resume();
  response.writeHead(200, { "content-type": "application/json" }).end(TOKEN);
}
