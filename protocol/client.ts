import type { z } from "zod";
import type * as agent from "./api/conversations.ts";
import type * as deliveries from "./api/deliveries.ts";
import { followEvents, type StreamOptions } from "./api/event-stream.ts";
import type { ThreadEvent } from "./api/events.ts";
import type * as inbox from "./api/inbox.ts";
import type * as memories from "./api/memories.ts";
import type { Agent } from "./api/sandboxes.ts";
import { type ClientOptions, type RequestOptions, send } from "./api/transport.ts";
import type * as workspace from "./api/workspace.ts";

export { ApiError } from "../lib/errors.ts";
export type { Attachment, Execution, Goal, Message, ThreadStatus } from "./api/conversations.ts";
export { isFinal, type ThreadEvent } from "./api/events.ts";
export type { HarnessEvent } from "./api/harness-events.ts";
export type { ClientOptions, RequestOptions, StreamOptions };

type In<Schema> = z.input<Schema>;
type Out<Schema> = Promise<z.output<Schema>>;
type Page = { cursor?: string; limit?: number };

const segment = encodeURIComponent;
const thread = (key: string): string => `/agent/threads/${segment(key)}`;
const memoryPath = (id: string): string => `/agent/memories/${segment(id)}`;
const deliveryPath = (id: string): string => `/agent/final-deliveries/${segment(id)}`;

/** Bobbin's HTTP API. A refusal is thrown as an `ApiError`. */
export class BobbinClient {
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    this.#options = options;
  }

  /** Any route that replies with JSON. */
  async request<Reply>(method: string, path: string, options: RequestOptions = {}): Promise<Reply> {
    return (await send(this.#options, method, path, options)).json() as Promise<Reply>;
  }

  #post<Reply>(path: string, body: unknown = {}, signal?: AbortSignal): Promise<Reply> {
    return this.request("POST", path, { body, signal });
  }

  spawn(body: In<typeof agent.spawnRequest>): Out<typeof agent.spawnReply> {
    return this.#post("/agent/spawn", body);
  }

  message(body: In<typeof agent.messageRequest>): Out<typeof agent.messageReply> {
    return this.#post("/agent/message", body);
  }

  execute(body: In<typeof agent.executeRequest>): Out<typeof agent.executeReply> {
    return this.#post("/agent/execute", body);
  }

  /** Follows a thread, reconnecting from the last event seen. With `executionId` it ends after that turn does. */
  events(threadKey: string, options: StreamOptions = {}): AsyncGenerator<ThreadEvent> {
    return followEvents(this.#options, `${thread(threadKey)}/events`, options);
  }

  release(threadKey: string, body: In<typeof agent.releaseRequest> = {}): Out<typeof agent.releaseReply> {
    return this.#post(`${thread(threadKey)}/release`, body);
  }

  /** The next turn begins a new conversation, with the same agent and files. */
  reset(threadKey: string, body: In<typeof agent.resetRequest> = {}): Out<typeof agent.resetReply> {
    return this.#post(`${thread(threadKey)}/reset`, body);
  }

  /** For a turn that ended with `resets_at`: its work goes on at that time. */
  resume(id: string): Out<typeof agent.resumeReply> {
    return this.#post(`/agent/executions/${segment(id)}/resume`);
  }

  execution(id: string): Promise<agent.Execution> {
    return this.request("GET", `/agent/executions/${segment(id)}`);
  }

  executions(threadKey: string, query: { cursor?: string; limit?: number } = {}): Out<typeof agent.executionsReply> {
    return this.request("GET", `${thread(threadKey)}/executions`, { query });
  }

  cancel(id: string): Out<typeof agent.cancelReply> {
    return this.#post(`/agent/executions/${segment(id)}/cancel`);
  }

  steer(id: string, body: In<typeof agent.steerRequest>): Out<typeof agent.steerReply> {
    return this.#post(`/agent/executions/${segment(id)}/steer`, body);
  }

  threads(query: Page & { prefix?: string; active?: boolean } = {}): Out<typeof agent.threadsReply> {
    return this.request("GET", "/agent/threads", { query });
  }

  status(key: string): Promise<agent.ThreadStatus> {
    return this.request("GET", "/agent/status", { query: { key } });
  }

  messages(threadKey: string, query: Page & { order?: "asc" | "desc" } = {}): Out<typeof agent.messagesReply> {
    return this.request("GET", "/agent/messages", { query: { ...query, thread_key: threadKey } });
  }

  upload(body: In<typeof agent.uploadRequest>): Promise<agent.Attachment> {
    return this.#post("/agent/attachments/upload", body);
  }

  attachments(threadKey: string): Out<typeof agent.attachmentsReply> {
    return this.request("GET", "/agent/attachments", { query: { thread_key: threadKey } });
  }

  async download(id: string): Promise<Uint8Array> {
    const response = await send(this.#options, "GET", `/agent/attachments/${segment(id)}/download`, {});
    return new Uint8Array(await response.arrayBuffer());
  }

  /** All that differs from where the branch began, committed or not, in each of the thread's repositories. */
  diff(threadKey: string, query: In<typeof workspace.diffQuery> = {}): Promise<workspace.DiffReply> {
    return this.request("GET", `${thread(threadKey)}/diff`, { query });
  }

  /** Lists a folder of the workspace, or reads a file as text. */
  files(threadKey: string, path = ""): Promise<workspace.FilesReply> {
    return this.request("GET", `${thread(threadKey)}/files`, { query: { path } });
  }

  async downloadFile(threadKey: string, path: string): Promise<Uint8Array> {
    const response = await send(this.#options, "GET", `${thread(threadKey)}/files/download`, { query: { path } });
    return new Uint8Array(await response.arrayBuffer());
  }

  setGoal(threadKey: string, body: In<typeof agent.goalRequest>): Promise<agent.Goal> {
    return this.request("PUT", `${thread(threadKey)}/goal`, { body });
  }

  goal(threadKey: string): Promise<agent.Goal> {
    return this.request("GET", `${thread(threadKey)}/goal`);
  }

  /** Stops the goal and cancels its turn. */
  clearGoal(threadKey: string): Promise<agent.Goal> {
    return this.request("DELETE", `${thread(threadKey)}/goal`);
  }

  reportGoal(threadKey: string, body: In<typeof agent.goalReport>): Promise<agent.Goal> {
    return this.#post(`${thread(threadKey)}/goal/report`, body);
  }

  /** The latest goal of each thread whose key starts with `prefix`, newest first. */
  goals(query: { prefix?: string; limit?: number } = {}): Out<typeof agent.goalsReply> {
    return this.request("GET", "/agent/goals", { query });
  }

  /** The harnesses and personas that a spawn may name. */
  catalog(): Out<typeof agent.catalogReply> {
    return this.request("GET", "/agent/catalog");
  }

  decideApproval(
    id: string,
    body: { decision: "approve" | "deny"; user_id?: string; scope?: "once" | "thread" },
  ): Promise<{ status: string; has_card?: boolean }> {
    return this.#post(`/agent/approvals/${segment(id)}`, body);
  }

  trust(runtimeId: string, body: { user_id?: string } = {}): Promise<Agent> {
    return this.#post(`/api/agents/${segment(runtimeId)}/trust`, body);
  }

  /** With an `asker`, a call reaches only the notes that their turn would. */
  readonly memories = {
    list: (
      query: memories.MemoryAsker & Page & { scope?: memories.MemoryScope; scope_id?: string } = {},
    ): Promise<memories.MemoriesReply> => this.request("GET", "/agent/memories", { query: { ...query } }),
    save: (body: In<typeof memories.saveMemoryRequest>, asker?: memories.MemoryAsker): Promise<memories.Memory> =>
      this.request("POST", "/agent/memories", { body, query: asker }),
    edit: (id: string, body: { text: string }, asker?: memories.MemoryAsker): Promise<memories.Memory> =>
      this.request("PUT", memoryPath(id), { body, query: asker }),
    forget: (id: string, asker?: memories.MemoryAsker): Out<typeof memories.forgetMemoryReply> =>
      this.request("DELETE", memoryPath(id), { query: asker }),
  };

  readonly deliveries = {
    claim: (
      body: In<typeof deliveries.claimDeliveriesRequest>,
      signal?: AbortSignal,
    ): Out<typeof deliveries.claimDeliveriesReply> => this.#post("/agent/final-deliveries/claim", body, signal),
    heartbeat: (
      id: string,
      body: In<typeof deliveries.heartbeatRequest>,
    ): Out<typeof deliveries.deliveryHeartbeatReply> => this.#post(`${deliveryPath(id)}/heartbeat`, body),
    delivered: (id: string, body: In<typeof deliveries.deliveredRequest>): Promise<{ ok: true }> =>
      this.#post(`${deliveryPath(id)}/delivered`, body),
    failed: (id: string, body: In<typeof deliveries.failedRequest>): Out<typeof deliveries.failedReply> =>
      this.#post(`${deliveryPath(id)}/failed`, body),
  };

  readonly inbox = {
    put: (items: inbox.NewInboxItem[], signal?: AbortSignal): Out<typeof inbox.inboxReply> =>
      this.#post("/agent/inbox", { items }, signal),
    claim: (body: In<typeof inbox.claimInboxRequest>, signal?: AbortSignal): Out<typeof inbox.claimInboxReply> =>
      this.#post("/agent/inbox/claim", body, signal),
    heartbeat: (id: string, body: In<typeof inbox.inboxHeartbeatRequest>): Promise<{ ok: true }> =>
      this.#post(`/agent/inbox/${segment(id)}/heartbeat`, body),
    done: (id: string, body: In<typeof inbox.inboxDoneRequest>): Promise<{ ok: true }> =>
      this.#post(`/agent/inbox/${segment(id)}/done`, body),
    failed: (id: string, body: In<typeof inbox.inboxFailedRequest>): Out<typeof deliveries.failedReply> =>
      this.#post(`/agent/inbox/${segment(id)}/failed`, body),
  };
}
