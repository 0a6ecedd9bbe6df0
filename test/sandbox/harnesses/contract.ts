import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readProc } from "../../../api/backends/host/processes.ts";
import { SANDBOX } from "../../../protocol/runner/sandbox.ts";
import { editsOf } from "../../../web/transcript/edits.ts";
import { describeEndings } from "./contract-endings.ts";
import { sentIn } from "./cued-model.ts";
import { joined, ofType, texts, toolCalls, toolResults } from "./events.ts";
import { INSTRUCTION, KEYS, SKILL } from "./rig.ts";

const PNG = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8DwHwAFBQIAX8jx0gAAAABJRU5ErkJggg==";
const NO_WAIT = { "retry-after-ms": "1", "x-should-retry": "false" };

/** In a file of JSON lines, only those that hold `word`, which a harness would skip. Any other file is ruined whole. */
function damage(folder, word) {
  for (const path of readdirSync(folder, { recursive: true }).map((name) => join(folder, name))) {
    if (!statSync(path).isFile()) continue;
    const text = readFileSync(path, "utf8");
    writeFileSync(path, path.endsWith(".jsonl") ? text.replaceAll(word, "\0") : "Moth-eaten. ".repeat(1000));
  }
}

/**
 * What every harness must do, in a real sandbox and through its proxy. The cases share one thread.
 * `subject` holds what differs: its `key`, `model` and `program`; where conversations are `saved`; the model's replies
 * that make it `plan`, `write`, `delegate` and `weave`; and whether it is `priced`, takes `images`, `steers`, and
 * `restarts` within a turn.
 */
export function describeContract(rig, subject) {
  const { harness, model, key } = subject;
  const thread = `contract:${harness}`;
  const cue = (...replies) => rig.model.cue(...replies);
  let assignment = null;

  async function spawn(more) {
    assignment = await rig.bobbin.client.spawn({ thread_key: thread, harness, model, ...more });
  }

  /** Three failures would stop the thread. This forgets them, and keeps the sandbox if it can. */
  async function renew(more) {
    await rig.bobbin.client.release(thread, { stop_runtime: false });
    await spawn(more);
  }

  async function begin(text, ...parts) {
    const to = { thread_key: thread, assignment_generation: assignment.assignment_generation };
    await rig.bobbin.client.message({ ...to, parts: [{ type: "text", text }, ...parts] });
    return (await rig.bobbin.client.execute(to)).execution_id;
  }

  async function finish(executionId) {
    const [events, notices] = [[], []];
    for await (const { event, data } of rig.bobbin.client.events(thread, { executionId })) {
      if (event === "harness_event") events.push(data);
      if (event === "notice") notices.push(data);
    }
    expect(ofType(events, "unknown")).toEqual([]);
    expect(toolResults(events).map(({ tool_use_id }) => tool_use_id)).toEqual(toolCalls(events).map(({ id }) => id));
    return { ...(await rig.bobbin.client.execution(executionId)), events, notices };
  }

  const ask = async (...message) => finish(await begin(...message));

  /** The pids of this thread's processes whose command line matches. */
  function running(pattern) {
    const { pids = [] } = rig.bobbin.sandboxes().find(({ id }) => id === assignment.runtime_id) ?? {};
    return pids.filter((pid) => pattern.test(readProc(`${pid}/cmdline`)?.replaceAll("\0", " ") ?? ""));
  }

  async function expectStillUsable() {
    expect(await ask(cue({ text: "Still here." }).text)).toMatchObject({ result_text: "Still here.", attempts: 1 });
  }

  describe(harness, () => {
    beforeAll(() => spawn());
    afterAll(() => rig.bobbin.client.release(thread, { cancel_inflight: true }));

    test("answers, with the chosen model, the real key, the prompt and the skills", async () => {
      const script = cue({ reasoning: "Let me think.", chunks: ["Héllo, ", "wor\u2028ld."] });
      const { events, ...turn } = await ask(script.text);

      expect(turn).toMatchObject({ status: "completed", result_text: "Héllo, wor\u2028ld.", error_text: null });
      expect(joined(events, "text_delta")).toBe(turn.result_text);
      expect(texts(events)).toEqual([turn.result_text]);
      expect(ofType(events, "reasoning")).toMatchObject([{ text: "Let me think." }]);
      expect(ofType(events, "turn.done")).toMatchObject([{ is_error: false, agent_thread_id: expect.any(String) }]);
      const [{ body, headers }] = script.calls;
      expect(body.model).toBe(model);
      expect(headers["x-api-key"] ?? headers.authorization).toContain(KEYS[key]);
      expect(JSON.stringify(body)).toContain(INSTRUCTION);
      expect(JSON.stringify(body)).toContain(SKILL);
    });

    test("runs a command in a clean workspace, holds only a placeholder, and counts this turn alone", async () => {
      const shell = `echo "$PWD [$(ls -A)] $${key}"`;
      const { events, result_text } = await ask(cue({ text: "Looking.", shell }, { text: "Done." }).text);

      expect(result_text).toBe("Done.");
      expect(texts(events)).toEqual(["Looking.", "Done."]);
      expect(toolCalls(events)).toMatchObject([{ kind: "shell", title: shell }]);
      expect(toolResults(events)).toMatchObject([
        { is_error: false, content: expect.stringContaining(`${SANDBOX.workspace} []`) },
      ]);
      expect(JSON.stringify(events)).not.toContain(KEYS[key]);
      const [usage, ...more] = ofType(events, "usage");
      expect(more).toEqual([]);
      expect(usage).toMatchObject({ input_tokens: 200, output_tokens: 20, cache_read_input_tokens: 40 });
      expect(usage.cost_usd === null ? "none" : usage.cost_usd > 0).toBe(subject.priced ? true : "none");
    });

    test("reports its plan and the files that it changes, but not a write that failed", async () => {
      const path = `${SANDBOX.workspace}/note.txt`;
      const writes = [subject.write(`${path}/inside-a-file.txt`), { text: "Done." }];
      const { events } = await ask(cue(subject.plan("Sew"), subject.write(path), ...writes).text);

      expect(ofType(events, "plan")).toMatchObject([{ steps: [{ text: "Sew", status: "in_progress" }] }]);
      expect(ofType(events, "file_change")).toMatchObject([{ changes: [{ path, kind: "add" }] }]);
      expect(toolCalls(events)).toContainEqual(expect.objectContaining({ kind: "edit", title: path }));
    });

    test.runIf(subject.edit)("reports edits in a shape that the console shows as diffs", async () => {
      const path = `${SANDBOX.workspace}/greeting.txt`;
      const { events } = await ask(
        cue(subject.write(path), subject.edit(path, "hello", "bye"), { text: "Done." }).text,
      );

      expect(toolCalls(events).flatMap(editsOf)).toMatchObject([
        { path, patch: expect.stringMatching(/@@\n\+hello\n$/) },
        { path, patch: expect.stringMatching(/@@\n-hello\n\+bye\n$/) },
      ]);
    });

    test.runIf(subject.delegate)("reports a subagent, whose end is not the turn's", async () => {
      const task = cue({ text: "The subagent's finding." });
      const { events, result_text } = await ask(cue(...subject.delegate(task.text), { text: "Mine." }).text);

      expect(result_text).toBe("Mine.");
      expect(texts(events)).toEqual(["Mine."]);
      const reports = ofType(events, "subagent");
      expect([reports[0].status, reports.at(-1).status]).toEqual(["started", "completed"]);
      expect(new Set(reports.map(({ subagent_id }) => subagent_id)).size).toBe(1);
    });

    test.runIf(subject.weave)("calls an overlay's tool over MCP", async () => {
      const { events, error_text } = await ask(cue(subject.weave({ yarn: "linen" }), { text: "Woven." }).text);

      expect(error_text).toBeNull();
      expect(toolCalls(events)).toMatchObject([{ name: "mcp__bobbin__loom__weave", input: { yarn: "linen" } }]);
      expect(toolResults(events)).toMatchObject([{ is_error: false, content: expect.stringContaining("linen cloth") }]);
    });

    test("gets an image, and a document as a file", async () => {
      const file = (type, name, media_type, data) => ({ type, name, source: { type: "base64", media_type, data } });
      const script = cue((call) => ({ shell: `cat ${sentIn(call).match(/\/\S+list\.txt/)}` }), { text: "Seen." });
      const { events } = await ask(
        script.text,
        file("image", "dot.png", "image/png", PNG),
        file("document", "list.txt", "text/plain", btoa("wool and silk")),
      );

      expect(toolResults(events)[0].content).toContain("wool and silk");
      expect(sentIn(script.calls[0])).toContain("dot.png");
      expect(sentIn(script.calls[0]).includes(PNG.slice(0, 20))).toBe(subject.images);
    });

    test("takes text that starts with a slash as text", async () => {
      const script = cue({ text: "Only text." });
      const text = `${subject.slashCommand ?? "/review"} ${script.text}`;

      expect((await ask(text)).result_text).toBe("Only text.");
      expect(sentIn(script.calls[0])).toContain(text);
    });

    test("an interrupt kills the running command", async () => {
      const id = await begin(cue({ shell: "true" }, { shell: "sleep 987; echo woke" }, { text: "Too late." }).text);
      await expect.poll(() => running(/^sleep 987/)).toHaveLength(1);
      // A budget can stop only a turn whose cost so far is known. opencode gives a call's once its tools have run.
      const costSoFar = async () => (await rig.bobbin.client.execution(id)).usage?.cost_usd ?? 0;
      if (subject.priced) await expect.poll(costSoFar).toBeGreaterThan(0);
      await rig.bobbin.client.cancel(id);

      const { status, events } = await finish(id);
      expect(status).toBe("cancelled");
      expect(texts(events)).toEqual([]);
      await expect.poll(() => running(/^sleep 987/)).toEqual([]);
      await expectStillUsable();
    });

    test("a steer is answered", async () => {
      const script = cue({ shell: "sleep 986; true" }, (call) => ({
        text: /red wool/.test(sentIn(call)) ? "Red." : "Grey.",
      }));
      const id = await begin(script.text);
      await expect.poll(() => running(/^sleep 986/)).toHaveLength(1);
      const [sleeper] = running(/^sleep 986/);
      const content_blocks = [{ type: "text", text: `Use red wool. ${script.text}` }];
      const steer = await rig.bobbin.client.steer(id, { content_blocks });
      if (running(/^sleep 986/).includes(sleeper)) process.kill(sleeper);

      expect(steer.status).toBe(subject.steers ? "steered" : "queued");
      expect((await finish(subject.steers ? id : steer.execution_id)).result_text).toMatch(/Red\.$/);
    });

    test.each([
      [401, "auth", "auth_failed"],
      [429, "rate_limit", "rate_limited"],
      [503, "overload", "model_overloaded"],
    ])("a %i from the model is classed as %s", async (status, error_class, terminal_reason) => {
      // A refused key gets no hint to stop, so a harness that would retry for minutes fails here.
      const turn = await ask(cue({ status, headers: status === 401 ? {} : NO_WAIT }).text);

      expect(turn).toMatchObject({ status: "failed_permanent", terminal_reason });
      expect(ofType(turn.events, "turn.done")).toMatchObject([{ is_error: true, error_class }]);
      expect(texts(turn.events)).toEqual([]);
      if (status === 401 && harness !== "added") expect(turn.error_text).toContain(`bobbin secret set ${key}`);
      await renew();
      await expectStillUsable();
    });

    if (subject.isReal) describeEndings(subject, { ask, cue, rig, thread, renew });

    test("resumes its own conversation in a new sandbox", async () => {
      const before = await ask(cue({ text: "The word is thimble." }).text);
      const { runtime_id } = assignment;
      await rig.bobbin.client.release(thread);
      await spawn();
      const script = cue({ text: "I remember." });
      const after = await ask(script.text);

      expect(assignment.runtime_id).not.toBe(runtime_id);
      expect(after).toMatchObject({ result_text: "I remember.", agent_thread_id: before.agent_thread_id });
      expect(after.usage.cost_usd ?? 0).toBeCloseTo(before.usage.cost_usd ?? 0, 8);
      expect(sentIn(script.calls[0])).toContain("The word is thimble.");
      expect(sentIn(script.calls[0])).toContain(INSTRUCTION);
      expect(sentIn(script.calls[0])).not.toContain("earlier_conversation");
    });

    test.each([
      ["missing", (folder) => rmSync(folder, { recursive: true })],
      ["damaged", (folder) => damage(folder, "spindle")],
    ])("is given the transcript when its own conversation is %s", async (_, spoil) => {
      const before = await ask(cue({ text: "The word is spindle." }).text);
      await rig.bobbin.client.release(thread);
      await expect.poll(() => running(/./)).toEqual([]);
      const volumes = join(rig.bobbin.dataDir, "volumes");
      const saved = readdirSync(volumes).map((volume) => join(volumes, volume, subject.saved));
      for (const folder of saved.filter(existsSync)) spoil(folder);
      await spawn();
      const script = cue({ text: "So I am told." });
      const after = await ask(script.text);

      expect(after.result_text).toBe("So I am told.");
      expect(after.agent_thread_id).not.toBe(before.agent_thread_id);
      expect(sentIn(script.calls[0])).toMatch(/earlier_conversation.*The word is spindle/s);
    });

    test("a killed process is reported with its code, leaves no command behind, and is replaced", async () => {
      const id = await begin(cue({ shell: "sleep 985" }, { text: "Recovered." }).text);
      await expect.poll(() => running(/^sleep 985/)).toHaveLength(1);
      process.kill(running(subject.program)[0], "SIGKILL");

      const turn = await finish(id);
      expect(JSON.stringify(turn)).toMatch(/exited with code 137.*memory/);
      expect(turn).toMatchObject(
        subject.restarts
          ? { result_text: "Recovered." }
          : { status: "failed_permanent", terminal_reason: "harness_crashed" },
      );
      expect(running(/^sleep 985/)).toEqual([]);
      await expectStillUsable();
    });
  });
}
