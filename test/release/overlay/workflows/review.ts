import { defineWorkflow, z } from "bobbin/sdk";

/** It waits between two turns of one conversation. */
export default defineWorkflow({
  input: z.object({ id: z.string() }),
  async run({ id }, ctx) {
    const drawn = await ctx.step("draw", () => Math.random());
    await ctx.agentTurn(`@sh echo draft-${id} > draft.txt`, { conversation: "review" });
    const verdict = await ctx.waitForEvent("verdict", { eventType: "verdict", correlationId: id });
    const { resultText } = await ctx.agentTurn("@sh cat draft.txt", { conversation: "review" });
    return { drawn, verdict, resultText };
  },
});
