// The two answers that the proxy gives in git's own protocol.
import { pushRejection } from "../readers/git.ts";
import type { Refusal } from "../refusal.ts";
import type { Exchange } from "./exchange.ts";

const RESULT = { "content-type": "application/x-git-receive-pack-result", "cache-control": "no-cache" };

/** The probe does nothing and git looks only at its status. So nobody is asked, and the rules meet the push that follows. */
export function answerProbe({ response }: Exchange): number {
  response.writeHead(200, { ...RESULT, "content-length": 0 }).end();
  return 200;
}

/** Answers git's refused push so that git prints why. Any other request is left to the usual refusal. */
export async function rejectPush(exchange: Exchange, error: Refusal): Promise<void> {
  const { request, response, signal, reading } = exchange;
  if (![403, 413].includes(error.status) || !reading) return;
  const body = pushRejection(reading, `${error.status} ${error.code} from Bobbin's proxy: ${error.message}`);
  if (!body || !request.headers["user-agent"]?.startsWith("git/") || response.headersSent || signal.aborted) return;
  // git reads no answer until it has sent all of its pack.
  if (!request.readableEnded) {
    await new Promise((resolve) => {
      request.once("end", resolve).resume();
      signal.addEventListener("abort", resolve);
    });
  }
  if (signal.aborted) return;
  response.writeHead(200, { ...RESULT, "content-length": body.length, "x-bobbin-refusal": error.code }).end(body);
}
