// The whole program of a reader: a sandbox that shows the files of a thread that has no other. It runs no harness and
// nothing from the home, and it has no link.
import { randomUUID } from "node:crypto";
import { homedir } from "node:os";
import { errorMessage } from "../../../lib/text.ts";
import { backoffMs, pause } from "../../../lib/timing.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../../protocol/api/workspace-limits.ts";
import { INSTANCE_HEADER } from "../../../protocol/runner/link-constants.ts";
import { SANDBOX } from "../../../protocol/runner/sandbox.ts";
import { ProxyClient } from "../link/proxy-client.ts";
import { log } from "../log.ts";
import { layoutOf } from "../workspace/layout.ts";
import { AT_ONCE, Inspector } from "./inspector.ts";

const CLAIM_SECONDS = 20;

const { BOBBIN_PROXY = "", BOBBIN_ENROL_TOKEN = "" } = process.env;
const inspector = new Inspector({
  proxyClient: new ProxyClient(BOBBIN_PROXY),
  layout: layoutOf(homedir(), SANDBOX.programs),
  token: () => BOBBIN_ENROL_TOKEN,
  headers: { [INSTANCE_HEADER]: randomUUID() },
});

let lastFailure = "none";
for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => process.exit(0));
// The API stops an idle reader sooner. This frees the volume if no replica that knows of readers is left.
const idle = setTimeout(() => {
  log(`Nothing was asked of this reader. Its last failure: ${lastFailure}`);
  process.exit(0);
}, 2000 * LIMITS.readerIdleSeconds);

async function serve(): Promise<never> {
  for (let failures = 0; ; ) {
    try {
      if (await inspector.serveOne(CLAIM_SECONDS)) idle.refresh();
      failures = 0;
    } catch (error) {
      lastFailure = errorMessage(error);
      await pause(backoffMs(failures++, 20, 250));
    }
  }
}

await Promise.all(Array.from({ length: AT_ONCE }, serve));
