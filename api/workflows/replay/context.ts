import { AsyncLocalStorage } from "node:async_hooks";
import { z } from "zod";
import { identifier } from "../../../protocol/api/fields.ts";
import type { CheckpointKind } from "../../../protocol/api/workflows.ts";
import type { StepInfo, WorkflowContext } from "../../../sdk/workflow-context.ts";
import { sha256 } from "../../base/db/ids.ts";
import { duration } from "../duration.ts";
import type { Host, Job, OnLate, RunningJob, Wait } from "./host.ts";
import { type Entry, Replay } from "./replay.ts";
import { type Attempt, runStep, stepOptions } from "./step.ts";
import { admitToolCall } from "./tool-step.ts";
import { checked, describeError, encodeValue, failure } from "./values.ts";

export interface Handler {
  input?: z.ZodType;
  run(input: unknown, ctx: WorkflowContext): unknown;
}

const waitOptions = z.strictObject({ timeout: duration.optional() });
const eventOptions = waitOptions.extend({ eventType: identifier, correlationId: identifier });
const NOT_A_TIME = { error: "must be a Date, a time such as 2030-01-31T09:00:00Z, or milliseconds since 1970" };
const moment = z
  .union([z.date(), z.iso.datetime({ offset: true, ...NOT_A_TIME }), z.number()], NOT_A_TIME)
  .transform((time): unknown => Math.max(0, new Date(time).getTime() - Date.now()))
  .pipe(duration);
const post = z.strictObject({
  mentions: z.boolean().optional(),
  channel: identifier,
  text: z.string().regex(/\S/, "must not be blank"),
  threadTs: identifier.nullish(),
});

/**
 * The step whose function is running. A replay skips a finished step with all that it called, so those calls are named
 * under it. Otherwise a later call would be given one of their names, and their result.
 */
const enclosingStep = new AsyncLocalStorage<{ replay: Replay; prefix: string }>();

export function eventKey(eventType: string, correlationId: string): string {
  return sha256(JSON.stringify([eventType, correlationId]));
}

/** Runs the handler from the top, until it ends or has only waits left. */
export function runHandler(handler: Handler, job: Job, host: Host, onLate?: OnLate): RunningJob {
  const replay = new Replay(job, host, onLate);
  const run = async (): Promise<string | null> => {
    const given = JSON.parse(job.input);
    const input = handler.input ? checked(handler.input, given, "input") : given;
    return encodeValue(await handler.run(input, createContext(replay, job, host)), "The output");
  };
  run().then(
    (output) => replay.finish({ status: "completed", output }),
    (error) => replay.finish({ status: "failed", error: describeError(error) }),
  );
  return replay;
}

function createContext(replay: Replay, { runId, threadKey }: Job, host: Host): WorkflowContext {
  const checkpoint: Replay["checkpoint"] = (name, kind, work) => {
    const enclosing = enclosingStep.getStore();
    return replay.checkpoint(enclosing?.replay === replay ? enclosing.prefix + name : name, kind, work);
  };

  /** For work of Bobbin's own, which calls nothing on the context. */
  const ownStep = <Value>(name: string, work: Attempt["work"]): Promise<Value> =>
    checkpoint(name, "step", (entry) => runStep(replay, entry, () => ({ effects: "read", work }), {}));

  /** `begin` runs until its wait is recorded, so it must be safe to repeat. */
  const wait = <Value>(name: string, kind: CheckpointKind, begin: (entry: Entry) => Wait | Promise<Wait>) =>
    checkpoint<Value>(name, kind, async (entry) => {
      if (!entry.stored) {
        replay.goLive();
        entry.attempts = 1;
        let awaited: Wait;
        try {
          awaited = await begin(entry);
        } catch (error) {
          return failure(error);
        }
        await entry.record("waiting", null, awaited);
      }
      return entry.park();
    });

  const startChild = (key: string, workflow: string, input: object): Promise<string> =>
    host.startWorkflow(key, workflow, encodeValue(input, `The input for ${workflow}`) ?? "{}");

  const waitForRun = <Output>(name: string, options: object, findRun: (entry: Entry) => string | Promise<string>) =>
    wait<Output>(name, "workflow", async (entry) => {
      const { timeout } = checked(waitOptions, options, `The options of "${name}"`);
      const id = await findRun(entry);
      return { key: id, forMs: timeout, detail: { run_id: id } };
    });

  return {
    runId,
    threadKey,

    step(name, given, options) {
      const policy = options ? checked(stepOptions, options, `The options of "${name}"`) : {};
      return checkpoint(name, "step", (entry) => {
        const work = (step: StepInfo): unknown => {
          const prefix = step.attempt === 1 ? `${entry.name}/` : `${entry.name}@${step.attempt}/`;
          return enclosingStep.run({ replay, prefix }, given, step);
        };
        return runStep(replay, entry, () => ({ effects: policy.effects, work }), policy);
      });
    },

    sleep: (name, time) => wait(name, "sleep", () => ({ forMs: checked(duration, time, `The sleep "${name}"`) })),
    sleepUntil: (name, time) => wait(name, "sleep", () => ({ forMs: checked(moment, time, `The sleep "${name}"`) })),
    waitForEvent: (name, options) =>
      wait(name, "event", () => {
        const { eventType, correlationId, timeout } = checked(eventOptions, options, `The options of "${name}"`);
        const detail = { event_type: eventType, correlation_id: correlationId };
        return { key: eventKey(eventType, correlationId), forMs: timeout, detail };
      }),

    startWorkflow: (workflow, input = {}, { name = `start:${workflow}` } = {}) =>
      ownStep(name, async ({ idempotencyKey }) => ({ runId: await startChild(idempotencyKey, workflow, input) })),
    waitForWorkflow: (run, { name = "wait_for_workflow", ...options } = {}) =>
      waitForRun(name, options, () => checked(identifier, typeof run === "string" ? run : run?.runId, "The run's id")),
    runWorkflow: (workflow, input = {}, { name = `run:${workflow}`, ...options } = {}) =>
      waitForRun(name, options, ({ key }) => startChild(key, workflow, input)),

    agentTurn: (prompt, { name = "agent_turn", ...options } = {}) =>
      wait(name, "agent_turn", async ({ key }) => {
        const turn = await host.startTurn(key, prompt, options);
        return { key: turn.executionId, detail: { execution_id: turn.executionId, thread_key: turn.threadKey } };
      }),

    callTool: (tool, method, args = {}, { name = `${tool}.${method}`, ...options } = {}) => {
      const policy = checked(stepOptions, options, `The options of "${name}"`);
      const admit = (): Promise<Attempt> => admitToolCall(host, { tool, method, args }, policy.effects);
      return checkpoint(name, "step", (entry) => runStep(replay, entry, admit, policy));
    },

    postToSlack: (channel, text, { name = "post_to_slack", ...options } = {}) =>
      ownStep(name, ({ idempotencyKey }) => {
        const { threadTs, mentions } = checked(post, { channel, text, ...options }, "postToSlack");
        return host.postToSlack(idempotencyKey, channel, text, threadTs ?? null, mentions ?? "people");
      }),

    log(message, fields = {}) {
      // A line that cannot be written must not fail the run.
      if (!replay.isSilent) host.log(String(message), fields).catch(() => {});
    },
  };
}
