import { mkdir, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { listen } from "../../lib/listen.ts";
import { IDS } from "../slack/index.ts";
import { code, run, type Scene, say } from "./scene.ts";

const HOST = "deploy.example";
const RULES = `rules:
  - { host: ${HOST}, methods: [POST], action: ask, approvers: [${IDS.you}, ${IDS.teammate}] }
`;

export const approval: Scene = {
  title: "An approval",
  prompt: "Deploy version 1.4 to production",
  // How Bobbin tells of a decision that came after the command had stopped waiting.
  cues: [`your earlier request, POST ${HOST}/releases`],
  *play(prompt) {
    if (prompt.includes("has denied your earlier request")) return say("The deploy was denied, so I will leave it.");
    if (prompt.includes("Do not send it again")) return say("The deploy was approved, and has gone out.");
    const body = JSON.stringify({ version: "1.4", environment: "production" });
    const deploy = `curl -sS https://${HOST}/releases -H 'content-type: application/json' -d '${body}'`;
    const reply = yield run("Deploy version 1.4", deploy);
    const verdict = reply.includes('"live"') ? "Version 1.4 is live. The service answered:" : "Nothing was deployed:";
    return say(`${verdict}\n\n${code(reply)}`);
  },
};

/** A stand-in for a service that a rule guards. Gives the settings that route to it and load the rule. */
export async function startDeployService(overlayDir: string): Promise<Record<string, string>> {
  const server = createServer((request, response) =>
    request.resume().on("end", () => response.end('{"status":"live"}')),
  );
  const { url } = await listen(server.unref(), "127.0.0.1", 0, "another port");
  await mkdir(overlayDir, { recursive: true, mode: 0o700 });
  await writeFile(join(overlayDir, "egress.yaml"), RULES);
  return { BOBBIN_EGRESS_ROUTES: `${HOST}=${url}`, BOBBIN_OVERLAY_DIRS: overlayDir };
}
