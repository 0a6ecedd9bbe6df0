import { startInBackground } from "./background/index.ts";
import { findApiKey } from "./connect.ts";
import { loadContext } from "./context.ts";
import { shouldOfferInit } from "./init/is-unset.ts";
import { BOBBIN } from "./invocation.ts";
import type { LaunchOptions } from "./launch.ts";
import { serve } from "./serve.ts";
import { printLink } from "./sign-in-link.ts";

export interface StartOptions extends Pick<LaunchOptions, "only" | "runBy"> {
  background?: boolean;
}

export async function start({ background, ...options }: StartOptions): Promise<void> {
  const context = loadContext();
  if (background) {
    const { apiUrl, slackbotUrl } = await startInBackground(context, { only: options.only });
    console.log(`Bobbin runs in the background, at ${apiUrl ?? slackbotUrl}. To end it, run: ${BOBBIN} stop`);
    if (apiUrl && process.stdout.isTTY) await printLink({ url: apiUrl, apiKey: findApiKey(context) });
    return;
  }
  const isOffered = !options.only && (await shouldOfferInit(context));
  if (isOffered && (await (await import("./init/index.ts")).offerInit(context))) return;
  return serve(options);
}
