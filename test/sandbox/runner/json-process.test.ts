import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { classifyError } from "../../../sandbox/harnesses/failures.ts";
import { JsonProcess } from "../../../sandbox/harnesses/json-process.ts";
import { LineReader } from "../../../sandbox/harnesses/line-reader.ts";

function start(command) {
  const [messages, logged] = [[], []];
  const child = new JsonProcess({
    name: "It",
    command: Array.isArray(command) ? command : ["sh", "-c", command],
    cwd: "/",
    env: { PATH: "/usr/bin:/bin" },
    onMessage: (message) => messages.push(message),
    log: (line) => logged.push(line),
  });
  onTestFinished(() => child.stop());
  return { child, messages, logged };
}

function isRunning(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

test("lines are the same however the bytes are cut, and one too long costs only itself", () => {
  const line = fc.string({ unit: fc.constantFrom("a", "é", "😀", "\u2028", "\r"), minLength: 1, maxLength: 12 });
  const property = fc.property(fc.array(line), fc.integer({ min: 1, max: 30 }), (lines, step) => {
    const read = [];
    const reader = new LineReader({
      maxBytes: 16,
      onLine: (text) => read.push(text),
      onOversized: () => read.push(null),
    });
    const bytes = Buffer.from(lines.join("\n"));
    for (let at = 0; at < bytes.length; at += step) reader.push(bytes.subarray(at, at + step));
    reader.end();
    expect(read).toEqual(lines.map((text) => (Buffer.byteLength(text) > 16 ? null : text)));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

describe("a JSON process", () => {
  test("passes on objects, logs other lines, and says why it ended", async () => {
    const { child, messages, logged } = start("echo hello; echo 7; head -n 1; echo oh no >&2; kill -9 $$");
    child.send({ a: 1 });
    expect(await child.exited).toMatch(
      /^It exited with code 137 \(SIGKILL\): .*out of memory\. Its last output: oh no$/,
    );
    expect(messages).toEqual([{ a: 1 }]);
    expect(logged).toHaveLength(2);
  });

  test("that cannot start says so", async () => {
    expect(await start(["/no/such/program"]).child.exited).toMatch(/could not be started.*ENOENT/);
  });

  test.each(["stopped", "dead"])("leaves no command behind when it is %s", async (how) => {
    const { child, messages } = start(`setsid sh -c 'echo {\\"pid\\":$$}; exec sleep 60' & read line`);
    await expect.poll(() => messages).toHaveLength(1);
    if (how === "stopped") await child.stop();
    else child.send({});
    await expect.poll(() => isRunning(messages[0].pid)).toBe(false);
  });

  test("that dies while paused still gives its last messages", async () => {
    const { child, messages } = start("echo {}; echo {}");
    child.setPaused(true);
    await child.exited;
    expect(messages).toHaveLength(2);
  });
});

test.each([
  [401, "", "auth"],
  [429, "overloaded", "rate_limit"],
  [529, "", "overload"],
  [null, "unexpected status 401 Unauthorized", "auth"],
  [null, '429 {"type":"error"}', "rate_limit"],
  [null, "Overloaded", "overload"],
  [400, "prompt is too long: 401 tokens over", "other"],
])("status %s with %j is classed as %s", (status, text, errorClass) => {
  expect(classifyError(status, text)).toBe(errorClass);
});
