import { handOver, startInBackground } from "../background/index.ts";
import { type Connection, connect } from "../connect.ts";
import { loadContext } from "../context.ts";
import { liveInstances } from "../instances.ts";
import { installService, restartService } from "../service/index.ts";

export type Way = "background" | "service" | "terminal" | "no";

/** Gets a Bobbin running with the settings as they now are, as far as that is ours to do. */
export async function getRunning(
  way: "background" | "service",
  hasChanged: boolean,
  say: (line: string) => void,
): Promise<Connection> {
  const context = loadContext();
  const instances = liveInstances(context.dataDir);
  const [running] = instances;
  if (way === "service" && running?.runBy !== "service") await installService({}, say);
  else if (!running) await startInBackground(context);
  else if (hasChanged && running.runBy === "service") await restartService(context);
  else if (hasChanged && running.runBy === "background" && instances.length === 1) {
    await handOver(instances);
    await startInBackground(context, { cwd: running.startedIn });
  } else if (hasChanged) say("Bobbin is running in another terminal. Start it again there, for the changes to apply.");
  return connect();
}

/** A stored value wins over a setting, so an old one would hide the new. */
export async function replaceStored(
  { client }: Pick<Connection, "client">,
  values: Record<string, string>,
): Promise<void> {
  const { configs } = await client.request<{ configs: { key: string; scope: string }[] }>("GET", "/api/config");
  for (const { key, scope } of configs) {
    if (scope === "global" && values[key])
      await client.request("PUT", "/api/config", { body: { scope, key, value: values[key] } });
  }
}
