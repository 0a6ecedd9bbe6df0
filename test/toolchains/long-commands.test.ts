import { expect, test } from "vitest";
import { useRig } from "../sandbox/harnesses/rig.ts";

/** Past the ten minutes at which Claude Code would stop a command whatever the model asked for. */
const SECONDS = 610;
const rig = useRig();

/** Codex hands a running command back to the model, which then asks for more of it. */
const RUN_ON_CODEX = (cmd) => ({
  tool: "exec",
  source: `// @exec: {"yield_time_ms": 3600000}
let run = await tools.exec_command(${JSON.stringify({ cmd })});
while (run.session_id) run = await tools.write_stdin({ session_id: run.session_id, yield_time_ms: 60000 });
text(run.output);`,
});

test.concurrent.each(["claude-code", "codex", "pi-mono", "opencode"])(
  "%s runs a command for over ten minutes",
  async (harness) => {
    const shell = `sleep ${SECONDS}; echo slept-$((6 * 7))`;
    const script = rig.model.cue(harness === "codex" ? RUN_ON_CODEX(shell) : { shell }, ({ result }) => ({
      text: result,
    }));
    const turn = await rig.bobbin.ask(`long:${harness}`, script.text, { harness });

    expect(turn.result_text ?? turn.error_text).toContain("slept-42");
  },
  (SECONDS + 240) * 1000,
);
