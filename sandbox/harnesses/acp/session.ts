import type { InitializeRequest, NewSessionRequest } from "@agentclientprotocol/sdk";
import type { Effort } from "../../../protocol/api/effort.ts";
import type { HarnessOptions } from "../harness.ts";
import { asObject, asObjects, asText, type JsonObject } from "../json.ts";

export interface AcpSession {
  id: string;
  resumed: boolean;
  takesImages: boolean;
  model: string | null;
}

/** Lowest first. Importing the schema's own list would put zod in the runner, and triple its size. */
const EFFORTS: Effort[] = ["low", "medium", "high", "xhigh", "max"];

type Call = (method: string, params: object) => Promise<JsonObject>;

/** The agent runs in the sandbox beside the files, so it needs neither the client's file system nor its terminals. */
const INITIALIZE: InitializeRequest = {
  protocolVersion: 1,
  clientCapabilities: {},
  clientInfo: { name: "bobbin", version: "1" },
};

/** Greets the agent, resumes or starts a session, and chooses its model. */
export async function openSession(call: Call, options: HarnessOptions): Promise<AcpSession> {
  const { cwd, mcp, resumeId, log } = options;
  const greeting = await call("initialize", INITIALIZE);
  if (greeting.protocolVersion !== INITIALIZE.protocolVersion) {
    throw new Error(`The agent speaks version ${greeting.protocolVersion} of ACP, and Bobbin speaks version 1.`);
  }
  const can = asObject(greeting.agentCapabilities);
  const offersTools = mcp && asObject(can.mcpCapabilities).http;
  const params: NewSessionRequest = {
    cwd,
    mcpServers: offersTools ? [{ type: "http", name: "bobbin", url: mcp.url, headers: [] }] : [],
  };
  // Loading replays the whole conversation, which resuming spares us.
  const method = asObject(can.sessionCapabilities).resume ? "session/resume" : can.loadSession && "session/load";
  const saved =
    resumeId && typeof method === "string"
      ? await call(method, { ...params, sessionId: resumeId }).catch((error) => log(`No session to resume: ${error}`))
      : undefined;
  const opened = saved ? { ...saved, sessionId: resumeId } : await call("session/new", params);
  const { model, configOptions = opened.configOptions } = await selectModel(call, opened, options.model);
  if (options.effort) await selectEffort(call, { ...opened, configOptions }, options.effort);
  return {
    id: asText(opened.sessionId),
    resumed: Boolean(saved),
    takesImages: asObject(can.promptCapabilities).image === true,
    model,
  };
}

/** After a change it also gives the new options, since each model has its own levels of effort. */
async function selectModel(
  call: Call,
  session: JsonObject,
  model: string | null,
): Promise<{ model: string | null; configOptions?: unknown }> {
  const { sessionId } = session;
  const option = asObjects(session.configOptions).find(({ category, id }) => category === "model" || id === "model");
  const current = asText(option?.currentValue ?? asObject(session.models).currentModelId) || null;
  if (model === null || model === current) return { model: current };
  const chosen = option
    ? call("session/set_config_option", { sessionId, configId: option.id, value: model })
    : call("session/set_model", { sessionId, modelId: model });
  const { configOptions } = await chosen.catch((cause) => {
    throw new Error(`The agent would not use the model ${model}: ${cause.message}`, { cause });
  });
  return { model, configOptions };
}

/** A model may lack a level, or have none at all. It gets the highest that it has, up to the one asked for. */
async function selectEffort(call: Call, { sessionId, configOptions }: JsonObject, effort: Effort): Promise<void> {
  const option = asObjects(configOptions).find(({ category }) => category === "thought_level");
  const offered = asObjects(option?.options).map(({ value }) => value);
  const value = EFFORTS.slice(0, EFFORTS.indexOf(effort) + 1).findLast((level) => offered.includes(level));
  if (value) await call("session/set_config_option", { sessionId, configId: option?.id, value });
}
